#include "training/ledger.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "gnmpc/error.hpp"
#include "training/paper/best_row.hpp"
#include "training/validation.hpp"
#include "training/warnings.hpp"

namespace gnmpc::training {

bool repeats_episodes(const TrainingSettings& settings) {
  return settings.method != "auto" && !settings.resample;
}

std::size_t chosen_row(const Task& task, std::span<const HistoryRow> history) {
  return repeats_episodes(task.settings) ? best_row(history, task.episodes) : history.size() - 1;
}

void ignore_fixed_parameters(std::span<const Variable> parameters, Evaluation& evaluation) {
  for (std::size_t i = 0; i < evaluation.gradient.size(); ++i) {
    if (parameters[i].min < parameters[i].max) continue;
    evaluation.gradient[i] = 0;
    for (std::size_t row = 0; row < evaluation.episode_gradients.rows; ++row)
      evaluation.episode_gradients(row, i) = 0;
    for (Matrix* square : {&evaluation.gauss_newton, &evaluation.newton_term}) {
      for (std::size_t j = 0; j < square->rows; ++j) (*square)(i, j) = (*square)(j, i) = 0;
    }
  }
}

Ledger::Ledger(const Task& task, Progress& progress, const Observer& observer)
    : task_(task), progress_(progress), observer_(observer) {
  if (observer_.warn) std::for_each(progress_.warnings.begin(), progress_.warnings.end(), observer_.warn);
}

Evaluation Ledger::roll_out(const std::vector<double>& point, const Batch& batch) {
  Evaluation evaluation = task_.rollout(point, batch);
  ignore_fixed_parameters(task_.parameters, evaluation);
  if (!evaluation.failures.empty()) {
    result_.failures = evaluation.failures;
    result_.failure_parameters = point;
  }
  return evaluation;
}

HistoryRow Ledger::make_row(const Evaluation& evaluation, int iteration, std::int64_t episodes,
                            std::vector<double> point) {
  for (const std::string& warning : evaluation.warnings) warn(warning);
  return {.iteration = iteration,
          .episodes = episodes,
          .mean_return = evaluation.mean_return,
          .standard_error = evaluation.standard_error,
          .failed_solves = evaluation.failed_solves,
          .seconds = end_row(),
          .parameters = std::move(point),
          .mean_length = evaluation.mean_length,
          .ended_share =
              static_cast<double>(evaluation.ended_early) / static_cast<double>(evaluation.returns.size())};
}

double Ledger::end_row() {
  const std::optional<Clock::time_point> began = std::exchange(row_began_, std::nullopt);
  return began ? std::chrono::duration<double>(Clock::now() - *began).count() : 0;
}

bool Ledger::announce_row() const { return !observer_.on_row || observer_.on_row(progress_); }

void Ledger::warn(const std::string& warning) {
  if (add_if_new(progress_.warnings, warning) && observer_.warn) observer_.warn(warning);
}

// What is said of the result is not progress: a resumed run will have another result.
void Ledger::warn_of_result(const std::string& warning) {
  result_.warnings.push_back(warning);
  if (observer_.warn) observer_.warn(warning);
}

TrainingResult Ledger::conclude(const Stop& stop, std::int64_t episodes) {
  const std::vector<HistoryRow>& history = progress_.history;
  result_.stop_reason = stop.reason;
  result_.stop_message = stop.message;
  result_.warnings = progress_.warnings;
  result_.history = history;
  result_.same_episodes = repeats_episodes(task_.settings);
  result_.chosen_row = chosen_row(task_, history);
  result_.parameters = history[result_.chosen_row].parameters;
  result_.episodes = episodes;
  result_.seconds = end_row();  // of steps that were rejected after the last row
  for (const HistoryRow& row : history) {
    result_.failed_solves += row.failed_solves;
    result_.seconds += row.seconds;
  }
  if (result_.same_episodes) {
    if (const auto warning = passed_over_warning(history, result_.chosen_row)) warn_of_result(*warning);
    if (const auto warning = overshoot_warning(history, result_.chosen_row)) warn_of_result(*warning);
  }
  if (task_.fresh_rollout) validate();
  return std::move(result_);
}

// A result must not be lost because it could not be validated.
void Ledger::validate() {
  try {
    const Evaluation before = task_.fresh_rollout(task_.start);
    const Evaluation after = result_.chosen_row == 0 ? before : task_.fresh_rollout(result_.parameters);
    result_.validation = compare_paired(before, after);
    for (const std::string& warning : validation_warnings(*result_.validation)) warn_of_result(warning);
  } catch (const Error& error) {
    warn_of_result(fmt::format("the result could not be validated on fresh episodes: {}", error.what()));
  }
}

}  // namespace gnmpc::training
