#include "expression/simplify.hpp"

#include <algorithm>
#include <cmath>

namespace gnmpc::expression {
namespace {

constexpr double kLargestExpandedPower = 32;

// x, if the node is -x.
Id negated(const Graph& graph, Id id) {
  return graph[id].op == Op::kNegate ? graph[id].operands[0] : kNoNode;
}

Id fold(Graph& graph, const Node& node) {
  std::array<double, 3> values{};
  std::ranges::transform(node.arguments(), values.begin(), [&](Id id) { return graph[id].value; });
  return graph.constant(describe(node.op).evaluate(values[0], values[1], values[2]));
}

Id simplify_sum(Graph& graph, Id a, Id b) {
  if (graph.is_constant(a, 0)) return b;
  if (graph.is_constant(b, 0)) return a;
  if (const Id x = negated(graph, b); x != kNoNode) return graph.subtract(a, x);
  if (const Id x = negated(graph, a); x != kNoNode) return graph.subtract(b, x);
  return kNoNode;
}

Id simplify_difference(Graph& graph, Id a, Id b) {
  if (graph.is_constant(b, 0)) return a;
  if (graph.is_constant(a, 0)) return graph.negate(b);
  if (const Id x = negated(graph, b); x != kNoNode) return graph.add(a, x);
  if (const Id x = negated(graph, a); x != kNoNode) return graph.negate(graph.add(x, b));
  return kNoNode;
}

// Signs move outwards, where sums absorb them and x * y is shared with -x * y.
Id simplify_product(Graph& graph, Id a, Id b) {
  for (const auto& [factor, other] : {std::pair{a, b}, std::pair{b, a}}) {
    if (graph.is_constant(factor, 0)) return factor;
    if (graph.is_constant(factor, 1)) return other;
    if (graph.is_constant(factor, -1)) return graph.negate(other);
    if (const Id x = negated(graph, factor); x != kNoNode) return graph.negate(graph.multiply(x, other));
  }
  return kNoNode;
}

Id simplify_quotient(Graph& graph, Id a, Id b) {
  if (graph.is_constant(a, 0) || graph.is_constant(b, 1)) return a;
  if (const Id x = negated(graph, a); x != kNoNode) return graph.negate(graph.divide(x, b));
  if (const Id x = negated(graph, b); x != kNoNode) return graph.negate(graph.divide(a, x));
  return kNoNode;
}

Id simplify_power(Graph& graph, Id base, Id exponent) {
  if (!graph.is_constant(exponent)) return kNoNode;
  const double power = graph[exponent].value;
  if (power == 0) return graph.constant(1);
  if (power == 1) return base;
  if (power == 0.5) return graph.apply(Op::kSqrt, base);
  if (power != std::round(power) || std::abs(power) > kLargestExpandedPower) return kNoNode;
  const auto raise = [&](double to) { return graph.apply(Op::kPower, base, graph.constant(to)); };
  if (power < 0) {
    const Id denominator = raise(-power);
    return graph.divide(graph.constant(1), denominator);
  }
  if (std::fmod(power, 2) == 1) return graph.multiply(base, raise(power - 1));
  const Id root = raise(power / 2);
  return graph.multiply(root, root);
}

}  // namespace

Id simplify(Graph& graph, const Node& node) {
  if (node.op >= Op::kTable) return kNoNode;
  if (std::ranges::all_of(node.arguments(), [&](Id id) { return graph.is_constant(id); })) {
    return fold(graph, node);
  }
  const auto [a, b, c] = node.operands;
  switch (node.op) {
    case Op::kAdd:
      return simplify_sum(graph, a, b);
    case Op::kSubtract:
      return simplify_difference(graph, a, b);
    case Op::kMultiply:
      return simplify_product(graph, a, b);
    case Op::kDivide:
      return simplify_quotient(graph, a, b);
    case Op::kNegate:
      return negated(graph, a);
    case Op::kPower:
      return simplify_power(graph, a, b);
    case Op::kIf:
      if (graph.is_constant(a)) return graph.is_constant(a, 0) ? c : b;
      return b == c ? b : kNoNode;
    default:
      return kNoNode;
  }
}

}  // namespace gnmpc::expression
