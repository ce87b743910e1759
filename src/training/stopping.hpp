#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"
#include "gnmpc/training_results.hpp"

// When training rejects a step or ends, and what it tells the user. `iteration` is that of the last row.
namespace gnmpc::training {

struct Stop {
  StopReason reason = StopReason::kIterations;
  std::string message;
};

// A step is rejected if over 1% of the solves failed, and clearly more than where it began.
std::int64_t tolerated_failures(std::int64_t solves, std::int64_t failed_before);
bool too_many_failures(const Evaluation& trial, std::int64_t failed_before);

// A stop if the evaluation's gradient gives no direction.
std::optional<Stop> stop_without_gradient(const Evaluation& evaluation, int iteration);

Stop stop_at_end(int iteration);
Stop stop_at_budget(int max_episodes);
// For a batch whose gradient is zero, or no more than rounding.
Stop stop_when_flat(const Evaluation& evaluation, int iteration);
Stop stop_when_most_solves_fail(int iteration, double failed_share);
Stop stop_on_request(int iteration);
Stop stop_for_update(int iteration, std::string_view cause);
Stop stop_for_rollout(int iteration, std::string_view cause);
Stop stop_for_failures(const TrainingSettings& settings, int iteration, const Evaluation& trial);

}  // namespace gnmpc::training
