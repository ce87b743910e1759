#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "gnmpc/settings.hpp"
#include "gnmpc/training_results.hpp"

// What the user should know of a run that did not stop.
namespace gnmpc::training {

// Adds the warning unless one of its kind is there: one whose first words are the same, figures aside.
bool add_if_new(std::vector<std::string>& warnings, const std::string& warning);

std::string shortened_step_warning(int iteration, int halvings, StopReason obstacle);

// If a row with a higher return was not chosen, because of its failed solves.
std::optional<std::string> passed_over_warning(std::span<const HistoryRow> history, std::size_t chosen);

// For rows on the same episodes: if the result is the start, and training ended well below it.
std::optional<std::string> overshoot_warning(std::span<const HistoryRow> history, std::size_t chosen);

// Without `start_counts`, a return below the start's is no fault.
std::vector<std::string> validation_warnings(const TrainingSettings& settings, const Validation& validation,
                                             bool start_counts = true);

// Whether the episodes that ended early were paid for it, as at a goal, and not merely spared their costs.
bool ending_is_a_goal(const Evaluation& evaluation);

// If the result's episodes end sooner or more often than the start's, or reach their goal less often.
std::optional<std::string> endings_warning(const TrainingResult& result, bool is_goal);

}  // namespace gnmpc::training
