#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

namespace gnmpc::expression {

// Comparisons give 1 or 0; kIf takes its second operand where the first is not 0, else its third.
enum class Op : std::uint8_t {
  kConstant,
  kVariable,
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kNegate,
  kPower,
  kLess,
  kLessEqual,
  kEqual,
  kNotEqual,
  kIf,
  kExp,
  kLog,
  kSqrt,
  kSin,
  kCos,
  kTan,
  kTanh,
  kAsin,
  kAcos,
  kAtan,
  kAtan2,
  kSinh,
  kCosh,
  kAsinh,
  kLog10,
  kErf,
  kSigmoid,
  kSoftplus,
  kAbs,
  kMin,
  kMax,
  // No formula can name the rest.
  // max(a, 0) at a table's knot: the solver rounds it off, and integrators pass over it. At an end, b is a
  // short way outwards, and elsewhere 0. The rounding may reach as far as c.
  kRamp,
  kWholePart,  // the floor, where its jump cancels or is a comparison's too
  kOutweighs,  // |a| > |b|, for the choice of a pivot
  // These have no Operation::evaluate.
  kTable,    // a list of fixed numbers
  kList,     // the list a, and then the entry b; any other node is a list of itself
  kElement,  // of the list a, at the position b or the end nearest to it
  kLocate,   // how many entries of the rising table a are at most b
  kRoot,     // unknown c of the equations b, given the list a: see Equations
};

// Such a node has no value of its own.
constexpr bool is_list(Op op) { return op == Op::kTable || op == Op::kList; }

struct Operation {
  Op op;
  std::string_view name;  // as a problem file spells it
  std::size_t arity;
  bool costly;  // worth storing rather than computing twice
  double (*evaluate)(double, double, double);
};

const Operation& describe(Op op);

// The element-wise function of that name, `if` included.
std::optional<Op> find_function(std::string_view name);

}  // namespace gnmpc::expression
