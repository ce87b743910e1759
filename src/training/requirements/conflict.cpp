#include "training/requirements/conflict.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace gnmpc::training::constrained {
namespace {

std::string quoted_list(const std::vector<std::string>& names) {
  if (names.size() == 1) return fmt::format("'{}'", names.front());
  return fmt::format("'{}' and '{}'", fmt::join(names.begin(), names.end() - 1, "', '"), names.back());
}

// Two conflict if the change that helps one harms the other, and the other is at its limit or beyond it.
bool opposes(const Candidate& best, std::size_t one, std::size_t other) {
  // The cosine between their gradients. Among five in one conflict, some pair is always more opposed than
  // this.
  constexpr double kOpposed = -0.2;
  const std::vector<double>& first = best.requirements[one].gradient;
  const std::vector<double>& second = best.requirements[other].gradient;
  const double first_pull = best.multipliers[one] * reach_of(first, best.metric);
  const double second_pull = best.multipliers[other] * reach_of(second, best.metric);
  double product = 0;
  for (std::size_t i = 0; i < first.size(); ++i)
    product += first[i] * second[i] / best.metric[i] / best.metric[i];
  return product * best.multipliers[one] * best.multipliers[other] < kOpposed * first_pull * second_pull &&
         std::min(first_pull, second_pull) > 0.01 * std::max(first_pull, second_pull);
}

// An inactive constraint still has a slope of about 1e-13, through the solver's barrier.
bool responds(const Candidate& best, std::size_t k) {
  return reach_of(best.requirements[k].gradient, best.metric) >
         1e-9 * yardstick_of(best.requirements[k], best.metric);
}

// The parameters that are at a bound beyond which the requirement would gain.
std::vector<std::string> held_parameters(const Run& run, const Linearised& requirement) {
  const Candidate& best = *run.state.best;
  const std::vector<double>& point = run.progress.history[best.row].parameters;
  std::vector<std::string> names;
  for (std::size_t i = 0; i < point.size(); ++i) {
    const Variable& bounds = run.task.parameters[i];
    const double slope = requirement.gradient[i] / best.metric[i];
    const bool matters = std::abs(slope) > 0.01 * yardstick_of(requirement, best.metric);
    if (matters && point[i] == (slope > 0 ? bounds.min : bounds.max)) names.push_back(bounds.name);
  }
  return names;
}

std::string describe_conflicts(const Run& run) {
  const Candidate& best = *run.state.best;
  const std::vector<JudgedRequirement>& verdicts = run.state.verdicts;
  std::vector<bool> told(verdicts.size());
  std::string text;
  for (std::size_t k = 0; k < verdicts.size(); ++k) {
    if (verdicts[k].verdict != JudgedRequirement::Verdict::kBroken || told[k]) continue;
    std::vector<std::string> names;
    for (std::size_t other = 0; other < verdicts.size(); ++other) {
      if (other != k && !opposes(best, k, other)) continue;
      names.push_back(verdicts[other].name);
      told[other] = true;
    }
    const std::vector<std::string> held = held_parameters(run, best.requirements[k]);
    if (names.size() > 1) {
      text += fmt::format(" {} conflict: what helps one harms {}.", quoted_list(names),
                          names.size() > 2 ? "another" : "the other");
    } else if (!held.empty()) {
      text +=
          fmt::format(" {} conflicts with the `min` or `max` of {}.", quoted_list(names), quoted_list(held));
    } else if (run.state.searches == 0 && !responds(best, k)) {
      text += fmt::format(
          " {} does not respond to the parameters here, as when an input is saturated or a back-off's "
          "constraint is not active. Other starting values may do better.",
          quoted_list(names));
    } else {
      text += fmt::format(
          " {} conflicts with the plant itself, or with the controller's form: no change of the parameters "
          "brings it nearer.",
          quoted_list(names));
    }
  }
  return text;
}

}  // namespace

Stop final_stop(const Run& run) {
  const State& state = run.state;
  const Stop& stop = state.best->stop;
  const bool is_unmet = !state.best->meets_all();
  // A rule's climb always runs to its end, and has come to rest if its last iterations found nothing nearer.
  constexpr std::size_t kRowsAtRest = 5;
  const bool came_to_rest = stop.reason == StopReason::kIterations
                                ? is_unmet && state.best->row + kRowsAtRest < state.rows_before_trim
                                : stop.reason != StopReason::kBudget;
  const bool broke_down = stop.reason == StopReason::kFailedSolves || stop.reason == StopReason::kNotFinite;
  if (!any_broken(state.verdicts) || broke_down) {
    if (!is_unmet || stop.reason != StopReason::kConverged) return stop;
    return {StopReason::kStalled,
            "Stalled: the requirements leave next to no room, so these parameters are the nearest to them "
            "that were found."};
  }
  if (!came_to_rest)
    return {
        stop.reason,
        stop.message +
            " The requirements were not reached in that time, which does not show that they cannot be met."};
  if (!is_unmet) {
    return {
        StopReason::kStalled,
        "Stalled: by the gradient the requirements are within reach, but steps along it did not reach them."};
  }
  return {StopReason::kInfeasible,
          fmt::format("The requirements cannot all be met{}.{} The result is the nearest controller that was "
                      "found. Loosen a limit, or give the controller more to change.",
                      state.searches > 0 ? " by any parameters that were tried, near or far"
                                         : " near these parameters",
                      describe_conflicts(run))};
}

}  // namespace gnmpc::training::constrained
