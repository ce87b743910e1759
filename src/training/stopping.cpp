#include "training/stopping.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace gnmpc::training {
namespace {

std::string first_cause(const Evaluation& evaluation) {
  return evaluation.failures.empty() ? ""
                                     : fmt::format(" (the first: {})", evaluation.failures.front().status);
}

}  // namespace

std::int64_t tolerated_failures(std::int64_t solves, std::int64_t failed_before) {
  return std::max(solves / 100, 3 * failed_before / 2);
}

bool too_many_failures(const Evaluation& trial, std::int64_t failed_before) {
  return trial.failed_solves > tolerated_failures(trial.solves, failed_before);
}

std::optional<Stop> stop_without_gradient(const Evaluation& evaluation, int iteration) {
  const auto& gradient = evaluation.gradient;
  const bool any_solves = evaluation.solves > 0;
  if (any_solves && evaluation.failed_solves == evaluation.solves) {
    return Stop{StopReason::kFailedSolves,
                fmt::format("Stopped at iteration {}: every solve failed{}, so there is no gradient. Replay "
                            "one with `gnmpc solve` to see why.",
                            iteration, first_cause(evaluation))};
  }
  if (any_solves && evaluation.saturated_steps == evaluation.solves) {
    return Stop{StopReason::kZeroGradient,
                fmt::format("Stopped at iteration {}: the gradient is zero, because the inputs are saturated "
                            "at their bounds in every step. That is no sign of an optimum. Start from "
                            "parameters or states that leave an input free, or widen the bounds.",
                            iteration)};
  }
  if (std::all_of(gradient.begin(), gradient.end(), [](double entry) { return entry == 0; })) {
    return Stop{
        StopReason::kZeroGradient,
        fmt::format(
            "Stopped at iteration {}: the return is flat: the gradient is exactly zero, which need not be an "
            "optimum. Check that the parameters change the action and that the action changes "
            "the reward, or start from other values.",
            iteration)};
  }
  return std::nullopt;
}

Stop stop_at_end(int iteration) {
  return {StopReason::kIterations, fmt::format("Ran {} iteration{}.", iteration, iteration == 1 ? "" : "s")};
}

Stop stop_at_budget(int max_episodes) {
  return {StopReason::kBudget,
          fmt::format("Used the budget of {} episodes. To go on, raise `max_episodes` and resume.",
                      max_episodes)};
}

Stop stop_when_flat(const Evaluation& evaluation, int iteration) {
  return stop_without_gradient(evaluation, iteration)
      .value_or(Stop{
          StopReason::kZeroGradient,
          fmt::format("Stopped at iteration {}: the return is flat, with a gradient no larger than rounding. "
                      "That need not be an optimum. Check that the parameters change the action and that the "
                      "action changes "
                      "the reward, or start from other values.",
                      iteration)});
}

Stop stop_when_most_solves_fail(int iteration, double failed_share) {
  return {StopReason::kFailedSolves,
          fmt::format(
              "Stopped at iteration {}: {:.0f}% of the solves fail there, so the return is mostly that of "
              "fallback actions. Replay one with `gnmpc solve` to see why.",
              iteration, 100 * failed_share)};
}

Stop stop_on_request(int iteration) {
  return {StopReason::kInterrupted, fmt::format("Interrupted after iteration {}.", iteration)};
}

Stop stop_for_update(int iteration, std::string_view cause) {
  return {StopReason::kNotFinite,
          fmt::format("Stopped at iteration {}: {}. If the closed loop amplifies small errors, set `damping` "
                      "below 1, so that the gradient looks less far ahead; otherwise scale the reward down.",
                      iteration, cause)};
}

Stop stop_for_rollout(int iteration, std::string_view cause) {
  return {StopReason::kNotFinite,
          fmt::format("Stopped at iteration {}: the closed loop cannot run after the next step, even a much "
                      "shorter one. Give the parameters a `min` and `max`. The cause: {}",
                      iteration, cause)};
}

Stop stop_for_failures(const TrainingSettings& settings, int iteration, const Evaluation& trial) {
  return {
      StopReason::kFailedSolves,
      fmt::format(
          "Stopped at iteration {}: at least {} of {} solves fail after the next step{}, even a much shorter "
          "one. Give the parameters a `min` and `max` that keep the MPC solvable, or "
          "soften its hard constraints with a `penalty`.{}",
          iteration, trial.failed_solves, trial.solves, first_cause(trial),
          settings.is_auto() ? "" : " Try a lower `learning_rate` first.")};
}

}  // namespace gnmpc::training
