#include "runtime/transcription/branches.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "expression/program.hpp"
#include "expression/rewrite.hpp"
#include "problem/model.hpp"
#include "runtime/transcription/degree.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Graph;
using expression::Id;
using expression::kNoNode;
using expression::Node;
using expression::Op;

Id substituted(Graph& graph, Id root, Id from, Id to) {
  return expression::rewrite(graph, {&root, 1},
                             [&](Id id, const Node& /*node*/) { return id == from ? to : kNoNode; })[0];
}

// Whether two expressions are equal whatever the variables, data included: tried at random points.
bool are_identical(const Graph& graph, Id a, Id b) {
  constexpr int kTrials = 8;
  // The sums show how large the terms are that rounding acts on.
  std::vector<Id> outputs = {a, b};
  std::vector<std::vector<double>> point(problem::kGroupCount);
  for (const Id id : graph.reachable(std::vector{a, b})) {
    const Node& node = graph[id];
    if (node.op == Op::kAdd || node.op == Op::kSubtract) outputs.push_back(id);
    if (node.op != Op::kVariable) continue;
    std::vector<double>& group = point[static_cast<std::size_t>(node.group)];
    group.resize(std::max(group.size(), static_cast<std::size_t>(node.index) + 1));
  }
  expression::Program program(graph, outputs);
  const std::vector<std::span<const double>> variables(point.begin(), point.end());
  std::mt19937 random(1);
  int agreed = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    for (std::vector<double>& group : point)
      std::ranges::generate(group, [&] { return 0.25 + 0x1p-31 * static_cast<double>(random()); });
    const std::span<const double> values = program.run(variables);
    double largest = 0;
    for (const double value : values) largest = std::max(largest, std::abs(value));
    const double difference = std::abs(values[0] - values[1]);
    if (!std::isfinite(difference)) continue;
    if (difference > 1e-13 * largest) return false;
    ++agreed;
  }
  return agreed > 0;
}

// A branch's condition, as `side` against `level`.
struct Threshold {
  Id side, level;
  bool holds_above;
};

std::vector<Threshold> thresholds_of(const Graph& graph, const Node& branch) {
  const Node& condition = graph[branch.operands[0]];
  if (branch.op != Op::kIf || (condition.op != Op::kLess && condition.op != Op::kLessEqual)) return {};
  const Id low = condition.operands[0];
  const Id high = condition.operands[1];
  std::vector<Threshold> thresholds;
  if (degree(graph, {high}) > 0) thresholds.push_back({high, low, true});
  if (degree(graph, {low}) > 0) thresholds.push_back({low, high, false});
  return thresholds;
}

Id as_max(Graph& graph, const Node& branch) {
  for (const auto& [side, level, holds_above] : thresholds_of(graph, branch)) {
    const Id above = branch.operands.at(holds_above ? 1 : 2);
    const Id below = branch.operands.at(holds_above ? 2 : 1);
    const Id gap = graph.subtract(above, below);
    const Id excess = graph.subtract(side, level);
    const Id slope = substituted(graph, gap, side, graph.add(level, graph.constant(1)));
    if (degree(graph, {gap}) > 2 || degree(graph, {slope}) > 0 ||
        !are_identical(graph, gap, graph.multiply(slope, excess)))
      continue;
    return graph.add(below, graph.multiply(slope, graph.apply(Op::kMax, excess, graph.constant(0))));
  }
  return kNoNode;
}

}  // namespace

bool is_continuous(Graph& graph, const Node& branch) {
  return std::ranges::any_of(thresholds_of(graph, branch), [&](const Threshold& threshold) {
    const Id when_true = substituted(graph, branch.operands[1], threshold.side, threshold.level);
    return are_identical(graph, when_true,
                         substituted(graph, branch.operands[2], threshold.side, threshold.level));
  });
}

std::vector<Id> branches_as_max(Graph& graph, const std::vector<Id>& roots, Origins& origins) {
  return expression::rewrite(graph, roots, [&](Id id, const Node& node) {
    if (node.arguments().empty()) return kNoNode;
    const Id first_new = graph.size();
    Id result = node.op == Op::kIf ? as_max(graph, node) : kNoNode;
    if (result == kNoNode)
      result = graph.apply(node.op, node.operands[0], node.operands[1], node.operands[2]);
    for (Id made = first_new; made < graph.size(); ++made) origins[made] = id;
    return result;
  });
}

}  // namespace gnmpc::runtime
