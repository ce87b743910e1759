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
  kAbs,
  kMin,
  kMax,
};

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
