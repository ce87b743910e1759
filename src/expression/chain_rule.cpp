#include "expression/chain_rule.hpp"

#include <numbers>

#include "expression/elementwise.hpp"

namespace gnmpc::expression {
namespace {

Id inverse(Graph& graph, Id x) { return graph.divide(graph.constant(1), x); }

Id one_minus_square(Graph& graph, Id x) {
  const Id square = graph.multiply(x, x);
  return graph.subtract(graph.constant(1), square);
}

Id one_plus_square(Graph& graph, Id x) {
  const Id square = graph.multiply(x, x);
  return graph.add(graph.constant(1), square);
}

// On a table's end, that of its inside.
Id ramp_slope(Graph& graph, Id x, Id outwards) {
  const Id zero = graph.constant(0);
  const Id beyond = graph.apply(Op::kLess, zero, x);
  const Id not_before = graph.apply(Op::kLessEqual, zero, x);
  return graph.apply(Op::kIf, graph.apply(Op::kLess, zero, outwards), beyond, not_before);
}

// The formulas give 0 · ∞ for x^0 at x = 0, and for 0^y, though both are constant.
Id power_partial(Graph& graph, Id power, Id base, Id exponent, std::size_t operand) {
  const Id zero = graph.constant(0);
  const Id formula =
      operand == 0 ? graph.multiply(
                         exponent, graph.apply(Op::kPower, base, graph.subtract(exponent, graph.constant(1))))
                   : graph.multiply(power, graph.apply(Op::kLog, base));
  return graph.apply(Op::kIf, graph.apply(Op::kEqual, operand == 0 ? exponent : base, zero), zero, formula);
}

}  // namespace

std::optional<Choice> as_choice(Graph& graph, Id id) {
  const auto [a, b, c] = graph[id].operands;
  switch (graph[id].op) {
    case Op::kIf:
      return Choice{a, b, c};
    case Op::kMin:
      return Choice{graph.apply(Op::kLess, a, b), a, b};
    case Op::kMax:
      return Choice{graph.apply(Op::kLess, b, a), a, b};
    default:
      return std::nullopt;
  }
}

Id partial(Graph& graph, Id id, std::size_t operand) {
  const Id a = graph[id].operands[0];
  const Id b = graph[id].operands[1];
  switch (graph[id].op) {
    case Op::kAdd:
      return graph.constant(1);
    case Op::kSubtract:
      return graph.constant(operand == 0 ? 1 : -1);
    case Op::kMultiply:
      return operand == 0 ? b : a;
    case Op::kDivide:
      return operand == 0 ? inverse(graph, b) : graph.negate(graph.multiply(id, inverse(graph, b)));
    case Op::kNegate:
      return graph.constant(-1);
    case Op::kPower:
      return power_partial(graph, id, a, b, operand);
    case Op::kExp:
      return id;
    case Op::kLog:
      return inverse(graph, a);
    case Op::kSqrt:
      return graph.divide(graph.constant(0.5), id);
    case Op::kSin:
      return graph.apply(Op::kCos, a);
    case Op::kCos:
      return graph.negate(graph.apply(Op::kSin, a));
    case Op::kTan:
      return one_plus_square(graph, id);
    case Op::kTanh:
      return one_minus_square(graph, id);
    case Op::kAsin:
      return inverse(graph, graph.apply(Op::kSqrt, one_minus_square(graph, a)));
    case Op::kAcos:
      return graph.negate(inverse(graph, graph.apply(Op::kSqrt, one_minus_square(graph, a))));
    case Op::kAtan:
      return inverse(graph, one_plus_square(graph, a));
    case Op::kAtan2: {
      const Id a_squared = graph.multiply(a, a);
      const Id scale = inverse(graph, graph.add(a_squared, graph.multiply(b, b)));
      return operand == 0 ? graph.multiply(b, scale) : graph.negate(graph.multiply(a, scale));
    }
    case Op::kSinh:
      return graph.apply(Op::kCosh, a);
    case Op::kCosh:
      return graph.apply(Op::kSinh, a);
    case Op::kAsinh:
      return inverse(graph, graph.apply(Op::kSqrt, one_plus_square(graph, a)));
    case Op::kLog10:
      return graph.divide(graph.constant(std::numbers::log10e), a);
    case Op::kErf: {
      const Id bell = graph.apply(Op::kExp, graph.negate(graph.multiply(a, a)));
      return graph.multiply(graph.constant(2 * std::numbers::inv_sqrtpi), bell);
    }
    case Op::kSigmoid:
      return graph.multiply(id, graph.subtract(graph.constant(1), id));
    case Op::kSoftplus:
      return graph.apply(Op::kSigmoid, a);
    case Op::kAbs:
      return sign_of(graph, a);
    case Op::kRamp:
      return operand == 0 ? ramp_slope(graph, a, b) : graph.constant(0);
    case Op::kConstant:
    case Op::kVariable:
    case Op::kLess:
    case Op::kLessEqual:
    case Op::kEqual:
    case Op::kNotEqual:
    case Op::kIf:
    case Op::kMin:
    case Op::kMax:
    case Op::kWholePart:
    case Op::kOutweighs:
    case Op::kTable:
    case Op::kList:
    case Op::kElement:
    case Op::kLocate:
    case Op::kRoot:
      break;
  }
  return graph.constant(0);
}

}  // namespace gnmpc::expression
