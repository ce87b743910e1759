#include "training/auto/account.hpp"

#include <fmt/core.h>

#include "training/auto/schedule.hpp"

namespace gnmpc::training {
namespace {

constexpr const char* kAdviceToSearch =
    "If the plant may be run with very different parameters, set `search = true`.";

Stop stop_when_converged(const AutoState& state) {
  const std::size_t row = state.incumbent.row;
  if (state.incumbent.standing == Standing::kSearched) {
    return {StopReason::kConverged,
            fmt::format("Converged at iteration {}: a search around it found no better parameters.", row)};
  }
  std::string message =
      fmt::format("Converged at iteration {}: what is left to improve is below the noise.", row);
  if (state.agreeing_restarts > 0) {
    message += fmt::format(
        " {} from other parameters did equally well.",
        state.agreeing_restarts == 1 ? "A restart" : fmt::format("{} restarts", state.agreeing_restarts));
  }
  return {StopReason::kConverged, message};
}

Stop stop_when_stalled(const Task& task, const AutoState& state) {
  const Incumbent& incumbent = state.incumbent;
  std::string_view cause =
      "steps along the gradient no longer bring the improvement that it predicts, as at a kink or a jump";
  if (incumbent.obstacle) {
    cause = incumbent.obstacle->reason == StopReason::kFailedSolves
                ? "any further step along the gradient makes too many solves fail"
                : "the closed loop is not finite after any further step along the gradient";
  } else if (state.jumps) {
    cause = "the return has jumps, and the gradient does not show them";
  }
  return {StopReason::kStalled,
          fmt::format(
              "Stalled at iteration {}: {}. The result is the best that was found, and need not be an "
              "optimum. {}",
              incumbent.row, cause,
              task.settings.searches()
                  ? "A wider search did not settle; try other starting values, or bounds on the parameters."
                  : kAdviceToSearch)};
}

}  // namespace

Stop final_stop(const Trials& trials, const AutoState& state) {
  const Task& task = trials.task();
  const Incumbent& incumbent = state.incumbent;
  if (incumbent.scale.failed_share > 0.5)
    return stop_when_most_solves_fail(static_cast<int>(incumbent.row), incumbent.scale.failed_share);
  if (incumbent.standing == Standing::kSearched || incumbent.standing == Standing::kOptimum)
    return stop_when_converged(state);
  const bool out_of_episodes = wants_more_episodes(task, state);
  // An obstacle after an improvement is the edge of what works, and no failure.
  if (incumbent.obstacle &&
      (incumbent.row == 0 || (incumbent.standing == Standing::kFlat && !out_of_episodes))) {
    Stop stop = *incumbent.obstacle;
    if (out_of_episodes) {
      stop.message += " With a larger `max_episodes`, other parameters are searched.";
    } else if (task.settings.searches()) {
      stop.message += " A wide search found nothing better.";
    } else {
      stop.message += fmt::format(" {}", kAdviceToSearch);
    }
    return stop;
  }
  return out_of_episodes ? stop_at_budget(static_cast<int>(trials.budget())) : stop_when_stalled(task, state);
}

}  // namespace gnmpc::training
