#include "expression/lowering.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>
#include <utility>

#include "expression/functions.hpp"

namespace gnmpc::expression {
namespace {

using Kind = Term::Kind;

// An entry of the stack that evaluates postfix terms.
struct Operand {
  Array computed;
  const Array* named = nullptr;  // in place of a copy, so that x[i] costs the same for any length of x
  std::optional<Slice> slice;

  [[nodiscard]] const Array& array() const { return named != nullptr ? *named : computed; }
};

struct Operator {
  std::string_view text;
  Op op;
  bool swapped = false;
};

constexpr std::array kOperators = {
    Operator{"+", Op::kAdd},        Operator{"-", Op::kSubtract},
    Operator{"*", Op::kMultiply},   Operator{"/", Op::kDivide},
    Operator{"^", Op::kPower},      Operator{"**", Op::kPower},
    Operator{"<", Op::kLess},       Operator{"<=", Op::kLessEqual},
    Operator{">", Op::kLess, true}, Operator{">=", Op::kLessEqual, true},
    Operator{"==", Op::kEqual},     Operator{"!=", Op::kNotEqual},
};

// For each term, whether it is a Call::shapes_result.
std::vector<bool> find_terms_that_shape_result(const Syntax& syntax) {
  std::vector<bool> shapes(syntax.size());
  std::vector<bool> pending = {true};
  for (std::size_t i = syntax.size(); i-- > 0;) {
    const Term& term = syntax[i];
    shapes[i] = pending.back();
    pending.pop_back();
    const bool keeps_shape = term.kind == Kind::kNegation || term.kind == Kind::kArithmetic ||
                             term.kind == Kind::kComparison ||
                             (term.kind == Kind::kCall && is_elementwise(term.text));
    pending.insert(pending.end(), static_cast<std::size_t>(term.operands), shapes[i] && keeps_shape);
  }
  return shapes;
}

class TermLowering {
 public:
  TermLowering(Graph& graph, Scope& scope, std::size_t& work) : graph_(graph), scope_(scope), work_(work) {}

  Operand lower(const Term& term, std::span<Operand> operands, bool shapes_result) {
    switch (term.kind) {
      case Kind::kNumber:
        return {scalar(graph_.constant(term.number))};
      case Kind::kName:
        if (term.text == "pi") return {scalar(graph_.constant(std::numbers::pi))};
        return {.named = &scope_.name(term.text)};
      case Kind::kNegation:
        return {apply_elementwise(graph_, Op::kNegate, take(operands))};
      case Kind::kArithmetic:
      case Kind::kComparison:
        return {binary(term.text, operands, false)};
      case Kind::kCall:
        return {call_function(graph_, scope_, {term.text, take(operands), shapes_result})};
      case Kind::kList:
        return {stack(take(operands))};
      case Kind::kIndex:
        return {index(operands)};
      case Kind::kSlice:
        return {.slice = slice(term, operands)};
    }
    return {};
  }

  Array binary(std::string_view text, std::span<Operand> operands, bool as_residual) {
    std::vector<Array> sides = take(operands);
    for (const Operator& candidate : kOperators) {
      if (candidate.text != text) continue;
      if (candidate.swapped) std::swap(sides[0], sides[1]);
      return apply_elementwise(graph_, as_residual ? Op::kSubtract : candidate.op, sides);
    }
    Array product = matrix_product(graph_, sides[0], sides[1]);
    spend(product.elements.size() *
          static_cast<std::size_t>(sides[0].shape.empty() ? 1 : sides[0].shape.back()));
    return product;
  }

  void check(const Array& result) {
    spend(result.elements.size());
    for (const Id id : result.elements) {
      if (graph_.is_constant(id) && !std::isfinite(graph_[id].value)) {
        throw Mistake(std::isnan(graph_[id].value) ? "the result is not a number" : "the result is infinite");
      }
    }
  }

  std::vector<Array> take(std::span<Operand> operands) {
    std::vector<Array> arrays;
    arrays.reserve(operands.size());
    for (Operand& operand : operands) {
      if (operand.named != nullptr) {
        spend(operand.named->elements.size());
        operand.computed = *operand.named;
      }
      arrays.push_back(std::move(operand.computed));
    }
    return arrays;
  }

 private:
  Array index(std::span<Operand> operands) {
    std::vector<Subscript> subscripts;
    for (const Operand& operand : operands.subspan(1)) {
      if (operand.slice) {
        subscripts.emplace_back(*operand.slice);
      } else if (operand.array().shape.size() == 1) {
        subscripts.emplace_back(whole_numbers(scope_, operand.array(), "an index"));
      } else {
        subscripts.emplace_back(whole_number(scope_, operand.array(), "an index"));
      }
    }
    return select(operands[0].array(), subscripts);
  }

  Slice slice(const Term& term, std::span<Operand> operands) {
    std::array<std::optional<int>, 3> parts;
    std::size_t next = 0;
    for (std::size_t i = 0; i < parts.size(); ++i) {
      if (term.slice_parts.at(i))
        parts.at(i) = whole_number(scope_, operands[next++].array(), "a part of a slice");
    }
    return {parts[0], parts[1], parts[2]};
  }

  void spend(std::size_t elements) {
    work_ += elements;
    if (work_ <= kMaxWork && graph_.size() <= kMaxNodes) return;
    throw Mistake("the problem is too large",
                  fmt::format("the limits are {} distinct operations, and {} in all", kMaxNodes, kMaxWork));
  }

  Graph& graph_;
  Scope& scope_;
  std::size_t& work_;
};

}  // namespace

Array Lowering::value(const Syntax& syntax, Scope& scope) { return run(syntax, scope, false); }

Array Lowering::residual(const Syntax& syntax, Scope& scope) { return run(syntax, scope, true); }

Array Lowering::run(const Syntax& syntax, Scope& scope, bool as_residual) {
  const std::vector<bool> shapes_result = find_terms_that_shape_result(syntax);
  TermLowering terms(graph_, scope, work_);
  std::vector<Operand> operands;
  std::size_t i = 0;
  try {
    for (; i < syntax.size(); ++i) {
      const Term& term = syntax[i];
      const auto own = std::span(operands).last(static_cast<std::size_t>(term.operands));
      Operand result = as_residual && i + 1 == syntax.size() ? Operand{terms.binary(term.text, own, true)}
                                                             : terms.lower(term, own, shapes_result[i]);
      terms.check(result.computed);
      operands.resize(operands.size() - own.size());
      operands.push_back(std::move(result));
    }
    return std::move(terms.take(operands).front());
  } catch (Mistake& mistake) {
    if (!mistake.span) mistake.span = syntax[std::min(i, syntax.size() - 1)].span;
    throw;
  }
}

}  // namespace gnmpc::expression
