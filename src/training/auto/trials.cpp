#include "training/auto/trials.hpp"

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "training/auto/belief.hpp"

namespace gnmpc::training {
namespace {

// The fewest that give a step's test a standard error worth the name. Half of a batch is new.
constexpr std::int64_t kFewestPaired = 4;
// The critic fits dozens of coefficients to each batch.
constexpr std::int64_t kFewestForCritic = 64;
constexpr std::uint64_t kComparisonSeries = 1;

}  // namespace

Trials::Trials(const Task& task, AutoState& state, Ledger& ledger)
    : task_(task),
      state_(state),
      ledger_(ledger),
      budget_(task.settings.episode_budget().value_or(0)),
      unit_((kFewestPaired + task.copies - 1) / task.copies * task.copies),
      fewest_(std::max(2 * unit_, task.settings.estimator == "critic" ? in_units(kFewestForCritic) : 0)) {}

std::int64_t Trials::left() const {
  const std::int64_t for_reset = std::min(2 * unit_ * (std::ssize(task_.start) + 2), budget_ / 10);
  return budget_ - state_.episodes - (state_.attempt.evolves() ? for_reset : 0);
}

Evaluation Trials::differentiate(const std::vector<double>& point, std::int64_t first, std::int64_t count,
                                 double damping, const Belief& belief,
                                 std::optional<std::int64_t> most_failures) {
  std::optional<double> tolerance = task_.loosest_tolerance;
  if (tolerance) tolerance = std::min(*tolerance, solver_tolerance(belief));
  state_.episodes += count;
  state_.next_episode = std::max(state_.next_episode, first + count);
  return ledger_.roll_out(point, {.first = first,
                                  .count = count,
                                  .derivatives = Derivatives::kGaussNewton,
                                  .damping = damping,
                                  .in_detail = true,
                                  .most_failures = most_failures,
                                  .tolerance = tolerance});
}

std::vector<Evaluation> Trials::compare(std::span<const std::vector<double>> sets, std::int64_t count,
                                        double failed_share) {
  Batch batch = reserve_episodes(count);
  batch.in_detail = false;
  batch.failure_limit =
      static_cast<int>(std::min(most_failures(task_, count, failed_share), task_.steps) + 1);
  state_.episodes += count * std::ssize(sets);
  std::vector<Evaluation> evaluations = task_.rollout_each(sets, batch);
  for (Evaluation& evaluation : evaluations) {
    if (fails_too_often(evaluation, failed_share)) evaluation.returns.clear();
  }
  return evaluations;
}

Batch Trials::reserve_episodes(std::int64_t count) {
  Batch batch{.series = kComparisonSeries,
              .first = state_.next_comparison_episode,
              .count = count,
              .in_detail = true};
  state_.next_comparison_episode += count;
  return batch;
}

std::optional<Evaluation> Trials::run(const std::vector<double>& point, const Batch& batch) {
  state_.episodes += batch.count;
  try {
    return task_.rollout(point, batch);
  } catch (const ComputationError&) {
    return std::nullopt;
  }
}

std::int64_t most_failures(const Task& task, std::int64_t episodes, double failed_share) {
  const std::int64_t solves = episodes * task.steps;
  return tolerated_failures(solves, std::llround(failed_share * static_cast<double>(solves)));
}

bool fails_too_often(const Evaluation& batch, double failed_share) {
  return too_many_failures(batch, std::llround(failed_share * static_cast<double>(batch.solves)));
}

ReturnScale scale_of(const Evaluation& batch) {
  const auto [lowest, highest] = std::ranges::minmax(batch.returns);
  // The mean of equal returns is rounded, which gives them a standard error.
  const double spread =
      lowest == highest ? 0 : batch.standard_error * std::sqrt(static_cast<double>(batch.returns.size()));
  return {batch.mean_return, spread,
          static_cast<double>(batch.failed_solves) /
              static_cast<double>(std::max<std::int64_t>(batch.solves, 1))};
}

}  // namespace gnmpc::training
