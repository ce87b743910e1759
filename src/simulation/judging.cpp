#include "simulation/judging.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "rollout/requirements/verdict.hpp"

namespace gnmpc::simulation {
namespace {

// Each look halves the standard error.
constexpr std::int64_t kGrowthOfLooks = 4;

int count_looks(std::int64_t first, std::int64_t most) {
  int looks = 1;
  for (std::int64_t episodes = first; episodes < most; episodes *= kGrowthOfLooks) ++looks;
  return looks;
}

}  // namespace

// The looks share the risk of a wrong verdict equally.
void judge_evaluation(const Problem& problem, const ClosedLoop& loop, std::span<const double> parameters,
                      rollout::Request request, bool may_extend, Evaluation& evaluation,
                      const Notify& notify) {
  if (!evaluation.samples) return;
  const bool saw_only_readings = request.derivatives != Derivatives::kNone && loop.hides_simulated_plant();
  request.derivatives = Derivatives::kNone;
  request.trajectories = request.episode_gradients = false;
  RequirementSamples samples =
      *(saw_only_readings ? loop.run(parameters, request).samples : evaluation.samples);
  evaluation.samples.reset();

  const std::vector<Requirement>& requirements = problem.layout().requirements;
  const std::int64_t first = samples.front().episodes();
  const std::int64_t most = may_extend ? std::max(first, problem.training().judging_budget()) : first;
  const double risk = rollout::kWholeRisk / count_looks(first, most);
  for (bool goes_on = true; goes_on;) {
    goes_on = false;
    evaluation.requirements.clear();
    for (std::size_t k = 0; k < requirements.size(); ++k) {
      evaluation.requirements.push_back(
          rollout::judge(requirements[k], samples[k], risk, may_extend ? std::optional(most) : std::nullopt));
      goes_on = goes_on || rollout::could_be_decided(evaluation.requirements.back(), samples[k], risk, most);
    }
    if (!goes_on) break;
    request.episodes.first = samples.front().episodes();
    request.episodes.count = std::min(kGrowthOfLooks * request.episodes.first, most) - request.episodes.first;
    if (notify && request.episodes.first == first)
      notify(fmt::format("{} episodes leave a requirement undecided, so up to {} are run to judge it", first,
                         most));
    const Evaluation more = loop.run(parameters, request);
    for (std::size_t k = 0; k < samples.size(); ++k) samples[k].append((*more.samples)[k]);
  }
  for (const JudgedRequirement& judged : evaluation.requirements) {
    if (!judged.met) evaluation.warnings.push_back(judged.message);
  }
}

}  // namespace gnmpc::simulation
