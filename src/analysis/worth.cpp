#include "analysis/worth.hpp"

#include <algorithm>
#include <cmath>

#include "training/validation.hpp"

namespace gnmpc::analysis {
namespace {

// With the report's 16 episodes each, that is about the cost of validating a run.
constexpr std::size_t kMostMeasured = 24;
// A failed solve can cost a hundred good ones.
constexpr int kFailuresOfABreakdown = 10;

std::vector<reports::Worth> changed_groups(const Problem& start, std::span<const double> result) {
  const Layout& layout = start.layout();
  std::vector<reports::Worth> singles;
  std::vector<reports::Worth> blocks;
  for (const ParameterBlock& block : layout.parameter_blocks) {
    const std::size_t earlier = singles.size();
    for (std::size_t i = block.offset; i < block.offset + block.size; ++i) {
      if (result[i] != start.parameters()[i]) singles.push_back({layout.parameters[i].name, i, 1});
    }
    if (singles.size() > earlier) blocks.push_back({block.name, block.offset, block.size});
  }
  return singles.size() <= kMostMeasured ? singles : blocks;
}

}  // namespace

std::vector<reports::Worth> measure_worth(const Problem& start, std::span<const double> result,
                                          std::span<const reports::Effect> effects,
                                          const simulation::ClosedLoop& loop, rollout::Request request,
                                          const Evaluation& after) {
  std::vector<reports::Worth> groups = changed_groups(start, result);
  if (groups.empty()) return groups;
  std::ranges::stable_sort(groups, std::greater{}, [&](const reports::Worth& group) {
    double estimate = 0;
    for (std::size_t i = 0; i < group.count && !effects.empty(); ++i)
      estimate += effects[group.first + i].worth;
    return estimate;
  });
  groups.resize(std::min(groups.size(), kMostMeasured));

  std::vector<std::vector<double>> sets;
  for (const reports::Worth& group : groups) {
    std::vector<double>& set = sets.emplace_back(result.begin(), result.end());
    std::copy_n(&start.parameters()[group.first], group.count, &set[group.first]);
  }
  // Where the result itself has failed solves, they tell nothing of one parameter.
  if (after.failed_solves == 0) request.failure_limit = kFailuresOfABreakdown;
  const std::vector<Evaluation> without = loop.run_each(sets, request);
  for (std::size_t k = 0; k < groups.size(); ++k) {
    if (std::isnan(without[k].mean_return)) continue;
    groups[k].loss = after.mean_return - without[k].mean_return;
    groups[k].standard_error = training::compare_paired(without[k], after).standard_error;
  }
  std::ranges::stable_sort(groups, std::greater{},
                           [](const reports::Worth& group) { return group.loss.value_or(INFINITY); });
  return groups;
}

}  // namespace gnmpc::analysis
