#include "runtime/transcription/kinked_constraints.hpp"

#include <algorithm>

#include "runtime/transcription/degree.hpp"
#include "runtime/transcription/kinks.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Graph;
using expression::Id;
using expression::Op;

// The branches multiply with each term of a sum. Three absolute values make this many.
constexpr std::size_t kMostBranches = 8;

// Only a literal weight has a sign that no setting or parameter can change.
bool is_convex(const Graph& graph, const SplitCost& split) {
  return std::ranges::all_of(split.hinges, [&](const Hinge& hinge) {
    return graph.is_constant(hinge.weight) && graph[hinge.weight].value >= 0;
  });
}

// Whether the hinges at `first` and after it are the two halves of an abs().
bool are_halves(Graph& graph, const std::vector<Hinge>& hinges, std::size_t first) {
  return first + 1 < hinges.size() && hinges[first + 1].weight == hinges[first].weight &&
         hinges[first + 1].argument == graph.negate(hinges[first].argument);
}

// Adds expressions whose largest is the residual. Returns false if they are too many.
bool add_branches(Graph& graph, Id residual, std::vector<Id>& branches) {
  SplitCost split = split_kinks(graph, residual);
  std::erase_if(split.hinges, [&](const Hinge& hinge) { return graph.is_constant(hinge.weight, 0); });
  if (split.hinges.empty() || !is_convex(graph, split)) {
    branches.push_back(split.hinges.empty() ? split.rest : residual);
    return branches.size() <= kMostBranches;
  }
  std::vector<Id> sums = {split.rest};
  for (std::size_t i = 0; i < split.hinges.size(); ++i) {
    const Id term = graph.multiply(split.hinges[i].weight, split.hinges[i].argument);
    const bool halves = are_halves(graph, split.hinges, i);
    const std::size_t count = sums.size();
    if (2 * count > kMostBranches) return false;
    for (std::size_t k = 0; k < count; ++k) {
      sums.push_back(graph.add(sums[k], term));
      if (halves) sums[k] = graph.subtract(sums[k], term);
    }
    i += halves ? 1 : 0;
  }
  return std::ranges::all_of(sums, [&](Id sum) { return add_branches(graph, sum, branches); });
}

std::vector<Id> hard_parts(Graph& graph, Id residual) {
  std::vector<Id> branches;
  // A constraint that reads no input is skipped at stage 0, so all parts must agree on that.
  const auto agrees = [&](Id part) { return reads_an_input(graph, part) == reads_an_input(graph, residual); };
  if (add_branches(graph, residual, branches) && std::ranges::all_of(branches, agrees)) return branches;
  return {residual};
}

// The parts' penalties add up. With c⁺ = max(c, 0),
//
//   max(0, |g| - c) = max(0, g - c⁺) + max(0, -g - c⁺) + max(0, -c).
std::vector<Id> soft_parts(Graph& graph, Id residual) {
  const SplitCost split = split_kinks(graph, residual);
  if (split.hinges.size() != 2 || !is_convex(graph, split) || !are_halves(graph, split.hinges, 0) ||
      degree(graph, {split.rest}) > 0)
    return {residual};
  const Id g = graph.multiply(split.hinges[0].weight, split.hinges[0].argument);
  const Id margin = graph.apply(Op::kMin, split.rest, graph.constant(0));
  std::vector<Id> parts = {graph.add(margin, g), graph.subtract(margin, g)};
  if (!graph.is_constant(split.rest) || graph[split.rest].value > 0) parts.push_back(split.rest);
  return parts;
}

}  // namespace

std::vector<problem::Constraint> split_constraints(Graph& graph,
                                                   const std::vector<problem::Constraint>& constraints) {
  std::vector<problem::Constraint> parts;
  for (const problem::Constraint& whole : constraints) {
    const std::vector<Id> residuals = whole.equality  ? std::vector{whole.residual}
                                      : whole.penalty ? soft_parts(graph, whole.residual)
                                                      : hard_parts(graph, whole.residual);
    for (const Id residual : residuals) parts.emplace_back(whole).residual = residual;
  }
  return parts;
}

}  // namespace gnmpc::runtime
