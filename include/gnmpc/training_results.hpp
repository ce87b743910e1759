#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "gnmpc/results.hpp"

namespace gnmpc {

// The closed loop at the parameters after `iteration` updates. Row 0 is the start.
struct HistoryRow {
  int iteration = 0;
  // The episodes run to reach these parameters, those of rejected steps included.
  std::int64_t episodes = 0;
  double mean_return = 0;
  double standard_error = 0;
  std::int64_t failed_solves = 0;
  // This row's own wall time.
  double seconds = 0;
  std::vector<double> parameters;
  // The steps of an episode on average, and the share of the episodes that ended early.
  double mean_length = 0;
  double ended_share = 0;
  // `auto` was trying parameters far from the best so far. Such a row may be much worse.
  bool searching = false;
};

// The start and the result on the same fresh episodes, which never steered training.
struct Validation {
  std::int64_t episodes = 0;
  double before = 0;
  double after = 0;
  // Of the paired gain, after - before.
  double standard_error = 0;
  std::int64_t failed_solves_before = 0;
  std::int64_t failed_solves_after = 0;
  double mean_length_before = 0;
  double mean_length_after = 0;
  std::int64_t ended_early_before = 0;
  std::int64_t ended_early_after = 0;
};

enum class StopReason {
  kIterations,    // all iterations ran
  kInterrupted,   // the callback asked to stop
  kZeroGradient,  // the return does not respond to the parameters; this is not convergence
  kFailedSolves,  // too many solves failed, even after shortening the step
  kNotFinite,     // the closed loop or the step was not finite, even after shortening the step
  kConverged,     // `auto` has evidence of an optimum
  kBudget,        // another iteration would pass max_episodes
  kStalled,       // `auto` gets no further, and has no evidence of an optimum
  kInfeasible,    // no parameters were found that meet all the requirements
};

// The reason as JSON and Python spell it.
constexpr std::string_view to_string(StopReason reason) {
  switch (reason) {
    case StopReason::kIterations:
      return "iterations";
    case StopReason::kInterrupted:
      return "interrupted";
    case StopReason::kZeroGradient:
      return "zero gradient";
    case StopReason::kFailedSolves:
      return "failed solves";
    case StopReason::kNotFinite:
      return "not finite";
    case StopReason::kConverged:
      return "converged";
    case StopReason::kBudget:
      return "max_episodes";
    case StopReason::kStalled:
      return "stalled";
    case StopReason::kInfeasible:
      return "infeasible";
  }
  return "";
}

struct TrainingResult {
  // Those of history[chosen_row]: the best row, or with `resample` the last.
  std::vector<double> parameters;
  std::size_t chosen_row = 0;
  std::vector<HistoryRow> history;
  // Whether all rows ran the same episodes. If not, their returns differ by chance as well.
  bool same_episodes = true;
  // Empty with validation_episodes = 0, or when a warning says why it could not run.
  std::optional<Validation> validation;

  StopReason stop_reason = StopReason::kIterations;
  // Why the run ended, and what to try if it ended early.
  std::string stop_message;
  // Each kind once, in the order in which they first came up.
  std::vector<std::string> warnings;

  // Over all rows of the history.
  std::int64_t failed_solves = 0;
  // The earliest failed solves of the latest rollout that had any, and the parameters that it ran at.
  std::vector<FailedSolve> failures;
  std::vector<double> failure_parameters;

  // All that training ran, those of the last row and of rejected trials included.
  std::int64_t episodes = 0;
  // The sum over the history's rows.
  double seconds = 0;
  // Where the run was written. Empty if it was not.
  std::string run_folder;
  // The result's, on fresh episodes, in the order of [requirements].
  std::vector<JudgedRequirement> requirements;

  // The run ended without trouble, but its message is a warning.
  [[nodiscard]] bool inconclusive() const {
    return stop_reason == StopReason::kZeroGradient || stop_reason == StopReason::kStalled;
  }

  // Training could not go on, or a requirement is shown to be broken. The result is still the best that it
  // had found.
  [[nodiscard]] bool failed() const {
    return stop_reason == StopReason::kFailedSolves || stop_reason == StopReason::kNotFinite ||
           any_broken(requirements);
  }
};

// How long the episodes are and what share of them ends early, at the start and at the result.
struct Endings {
  double length_before = 0;
  double length_after = 0;
  double share_before = 0;
  double share_after = 0;
};

// By the validation, or without one by the two rows' own episodes.
inline Endings endings_of(const TrainingResult& result) {
  if (const auto& fresh = result.validation) {
    const auto count = static_cast<double>(fresh->episodes);
    return {fresh->mean_length_before, fresh->mean_length_after,
            static_cast<double>(fresh->ended_early_before) / count,
            static_cast<double>(fresh->ended_early_after) / count};
  }
  const HistoryRow& start = result.history.front();
  const HistoryRow& chosen = result.history[result.chosen_row];
  return {start.mean_length, chosen.mean_length, start.ended_share, chosen.ended_share};
}

// The result of training with one limit of a requirement.
struct TradeoffPoint {
  double limit = 0;
  double value = 0;
  double mean_return = 0;
  // Whether every requirement is met, the others too.
  bool met = false;
  std::vector<JudgedRequirement> requirements;
  std::vector<double> parameters;
  StopReason stop_reason = StopReason::kIterations;
  std::int64_t episodes = 0;  // of its training
  std::string run_folder;
};

struct Tradeoff {
  Requirement requirement;  // with the problem's own limit
  // From the lowest limit.
  std::vector<TradeoffPoint> points;
  // The fresh episodes on which all the returns were measured. 0 if each is of its own.
  std::int64_t common_episodes = 0;
  bool interrupted = false;
  // Where the curve was drawn. Empty if it was not.
  std::string page;
};

// What `update` makes of a log.
struct UpdateResult {
  // The parameters that ran, and those to run next.
  std::vector<double> logged_parameters;
  std::vector<double> parameters;
  // Of the log's episodes.
  std::int64_t episodes = 0;
  double mean_return = 0;
  double standard_error = 0;
  std::int64_t failed_solves = 0;
  // By the return's quadratic model. Its standard error covers the episodes' randomness, not the model's
  // error.
  double predicted_gain = 0;
  double gain_standard_error = 0;
  // A row per log so far, this one included.
  std::vector<HistoryRow> history;
  std::vector<std::string> warnings;
  std::string run_folder;
  // The gain is within its error, so `parameters` do not take that step.
  bool held_back = false;
  // As the log shows them, in the order of [requirements], and the value that each is predicted to have with
  // `parameters`.
  std::vector<JudgedRequirement> requirements;
  std::vector<double> predicted_values;
};

}  // namespace gnmpc
