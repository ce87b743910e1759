#include "training/ledger.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "gnmpc/error.hpp"
#include "rollout/requirements/verdict.hpp"
#include "training/validation.hpp"
#include "training/warnings.hpp"

namespace gnmpc::training {

bool repeats_episodes(const TrainingSettings& settings) { return !settings.is_auto() && !settings.resample; }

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
    : task_(task), progress_(progress), observer_(observer), announced_rows_(progress.history.size()) {
  if (observer_.warn) std::for_each(progress_.warnings.begin(), progress_.warnings.end(), observer_.warn);
}

Evaluation Ledger::roll_out(const std::vector<double>& point, const Batch& batch) {
  Evaluation evaluation = task_.rollout(point, batch);
  ignore_fixed_parameters(task_.parameters, evaluation);
  // Parameters that are only being tried out may fail as they like.
  const bool searching = (progress_.automatic && !progress_.automatic->attempt.holds_lead) ||
                         (progress_.constrained && progress_.constrained->is_exploring());
  if (!evaluation.failures.empty() && !searching) {
    result_.failures = evaluation.failures;
    result_.failure_parameters = point;
  }
  return evaluation;
}

HistoryRow Ledger::make_row(const Evaluation& evaluation, int iteration, std::int64_t episodes,
                            std::vector<double> point) {
  if (evaluation.ended_early > 0) progress_.ending_is_a_goal = ending_is_a_goal(evaluation);
  return {.iteration = iteration,
          .episodes = episodes,
          .mean_return = evaluation.mean_return,
          .standard_error = evaluation.standard_error,
          .failed_solves = evaluation.failed_solves,
          .seconds = seconds_of_row(),
          .parameters = std::move(point),
          .mean_length = evaluation.mean_length,
          .ended_share =
              static_cast<double>(evaluation.ended_early) / static_cast<double>(evaluation.returns.size())};
}

double Ledger::seconds_of_row() const {
  return std::chrono::duration<double>(Clock::now() - row_began_).count();
}

bool Ledger::announce_new_row() {
  const bool is_new = std::exchange(announced_rows_, progress_.history.size()) < progress_.history.size();
  seconds_after_last_row_ = is_new ? 0 : seconds_of_row();
  if (!is_new) return true;
  const bool goes_on = !observer_.on_row || observer_.on_row(progress_);
  restart_clock();
  return goes_on;
}

void Ledger::pass_on_warnings(const Evaluation& evaluation) {
  for (const std::string& warning : evaluation.warnings) warn(warning);
}

void Ledger::warn(const std::string& warning) {
  if (add_if_new(progress_.warnings, warning) && observer_.warn) observer_.warn(warning);
}

// What is said of the result is not progress: a resumed run will have another result.
void Ledger::warn_of_result(const std::string& warning) {
  result_.warnings.push_back(warning);
  if (observer_.warn) observer_.warn(warning);
}

TrainingResult Ledger::conclude(const Stop& stop, std::int64_t episodes,
                                const std::vector<std::string>& warnings,
                                std::vector<JudgedRequirement> verdicts) {
  const std::vector<HistoryRow>& history = progress_.history;
  result_.stop_reason = stop.reason;
  result_.stop_message = stop.message;
  result_.warnings = progress_.warnings;
  result_.history = history;
  result_.same_episodes = repeats_episodes(task_.settings) && task_.requirements.empty();
  result_.chosen_row = progress_.chosen_row;
  result_.parameters = history[result_.chosen_row].parameters;
  result_.episodes = episodes;
  result_.seconds = seconds_after_last_row_;
  for (const HistoryRow& row : history) {
    result_.failed_solves += row.failed_solves;
    result_.seconds += row.seconds;
  }
  for (const std::string& warning : warnings) warn_of_result(warning);
  result_.requirements = std::move(verdicts);
  for (const JudgedRequirement& judged : result_.requirements) {
    if (!judged.met) warn_of_result(judged.message);
  }
  if (task_.fresh_rollout) validate();
  if (const auto warning = endings_warning(result_, progress_.ending_is_a_goal)) warn_of_result(*warning);
  return std::move(result_);
}

// A result must not be lost because it could not be validated.
void Ledger::validate() {
  try {
    Evaluation before;
    const auto compare_on = [&](std::int64_t count) {
      before = task_.fresh_rollout(task_.start, count, false);
      return compare_paired(
          before, result_.chosen_row == 0 ? before : task_.fresh_rollout(result_.parameters, count, false));
    };
    const std::int64_t most = task_.settings.validation_episodes;
    const bool tries_fewer = task_.sizes_validation && result_.chosen_row > 0;
    const std::int64_t count = tries_fewer ? short_validation(result_.episodes, most) : most;
    Validation validation = compare_on(count);
    if (count < most && !is_clear_gain(validation)) validation = compare_on(most);
    result_.validation = validation;
    // A start that is not shown to meet the requirements may well have the higher return.
    bool start_counts = true;
    for (std::size_t k = 0; k < result_.requirements.size(); ++k) {
      const JudgedRequirement start =
          rollout::judge(task_.requirements[k], (*before.samples)[k], rollout::kWholeRisk, {});
      result_.requirements[k].start_value = start.value;
      start_counts = start_counts && start.met;
    }
    for (const std::string& warning : validation_warnings(task_.settings, validation, start_counts))
      warn_of_result(warning);
  } catch (const Error& error) {
    warn_of_result(fmt::format("the result could not be validated on fresh episodes: {}", error.what()));
  }
}

}  // namespace gnmpc::training
