#include "expression/elementwise.hpp"

namespace gnmpc::expression {
namespace {

// Whether the node is a comparison, or what these functions make of comparisons.
bool is_condition(const Graph& graph, Id id) {
  std::vector<Id> pending = {id};
  // A condition that is not recognised only costs one more comparison.
  for (int budget = 1000; !pending.empty(); --budget) {
    const Node node = graph[pending.back()];
    pending.pop_back();
    if (node.op >= Op::kLess && node.op <= Op::kNotEqual) continue;
    const bool complement = node.op == Op::kSubtract && graph.is_constant(node.operands[0], 1);
    if (budget == 0 || (node.op != Op::kMultiply && !complement)) return false;
    pending.push_back(node.operands[1]);
    if (!complement) pending.push_back(node.operands[0]);
  }
  return true;
}

Id truth(Graph& graph, Id a) {
  return is_condition(graph, a) ? a : graph.apply(Op::kNotEqual, a, graph.constant(0));
}

// The nearest number of the form offset + 2 k.
Id nearest_of_parity(Graph& graph, Id x, double offset) {
  const Id half = graph.multiply(graph.add(x, graph.constant(1 - offset)), graph.constant(0.5));
  return graph.add(graph.multiply(graph.apply(Op::kWholePart, half), graph.constant(2)),
                   graph.constant(offset));
}

}  // namespace

Id sign_of(Graph& graph, Id x) {
  const Id zero = graph.constant(0);
  const Id positive = graph.apply(Op::kLess, zero, x);
  return graph.subtract(positive, graph.apply(Op::kLess, x, zero));
}

// A triangular wave is 0 at the whole numbers, and positive where the floor is even. Each of its branches
// stays right for half a unit past its ends, so an integrator can hold one until it has located the jump.
Id floor_of(Graph& graph, Id x) {
  const Id zero = graph.constant(0);
  const Id half = graph.constant(0.5);
  const Id nearest = graph.apply(Op::kWholePart, graph.add(x, half));
  const Id pairs = graph.apply(Op::kWholePart, graph.multiply(nearest, half));
  const Id is_odd = graph.subtract(nearest, graph.add(pairs, pairs));
  const Id direction = graph.subtract(graph.constant(1), graph.add(is_odd, is_odd));
  const Id wave = graph.multiply(graph.subtract(x, nearest), direction);
  const Id middle = graph.subtract(x, half);
  const Id odd = nearest_of_parity(graph, middle, 1);
  const Id not_even = graph.apply(Op::kIf, graph.apply(Op::kLess, wave, zero), odd, nearest);
  const Id even = nearest_of_parity(graph, middle, 0);
  return graph.apply(Op::kIf, graph.apply(Op::kLess, zero, wave), even, not_even);
}

Id ceiling_of(Graph& graph, Id x) { return graph.negate(floor_of(graph, graph.negate(x))); }

Id modulo(Graph& graph, Id x, Id divisor) {
  return graph.subtract(x, graph.multiply(divisor, floor_of(graph, graph.divide(x, divisor))));
}

Id clipped(Graph& graph, Id x, Id low, Id high) {
  return graph.apply(Op::kMin, graph.apply(Op::kMax, x, low), high);
}

Id both(Graph& graph, Id a, Id b) {
  const Id first = truth(graph, a);
  return graph.multiply(first, truth(graph, b));
}

Id either(Graph& graph, Id a, Id b) {
  const Id first = negation(graph, a);
  return negation(graph, graph.multiply(first, negation(graph, b)));
}

Id negation(Graph& graph, Id a) {
  const Id holds = truth(graph, a);
  return graph.subtract(graph.constant(1), holds);
}

}  // namespace gnmpc::expression
