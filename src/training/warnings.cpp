#include "training/warnings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <sstream>

namespace gnmpc::training {
namespace {

// The first words that hold no figure, each without a plural's "s".
std::string kind_of(const std::string& warning) {
  constexpr int kWords = 3;
  std::istringstream words(warning);
  std::string kind;
  int count = 0;
  for (std::string word; count < kWords && words >> word;) {
    if (word.find_first_of("0123456789") != std::string::npos) continue;
    if (word.ends_with('s')) word.pop_back();
    kind += word + ' ';
    ++count;
  }
  return kind;
}

}  // namespace

bool add_if_new(std::vector<std::string>& warnings, const std::string& warning) {
  const std::string kind = kind_of(warning);
  const auto same_kind = [&kind](const std::string& earlier) { return kind_of(earlier) == kind; };
  if (std::any_of(warnings.begin(), warnings.end(), same_kind)) return false;
  warnings.push_back(warning);
  return true;
}

std::string shortened_step_warning(int iteration, int halvings, StopReason obstacle) {
  return fmt::format(
      "shortened the step of iteration {} to 1/{}, because {}. If that keeps happening, lower "
      "`learning_rate` or give the parameters a `min` and `max`",
      iteration, 1 << halvings,
      obstacle == StopReason::kFailedSolves ? "too many solves failed" : "the closed loop was not finite");
}

std::optional<std::string> passed_over_warning(std::span<const HistoryRow> history, std::size_t chosen) {
  const auto highest = std::max_element(history.begin(), history.end(), [](const auto& a, const auto& b) {
    return a.mean_return < b.mean_return;
  });
  if (highest->mean_return <= history[chosen].mean_return) return std::nullopt;
  return fmt::format(
      "iteration {} has the highest return, {:.4g}, but its failed solves ({}) could explain that. The "
      "result is iteration {}",
      highest->iteration, highest->mean_return, highest->failed_solves, chosen);
}

std::optional<std::string> overshoot_warning(std::span<const HistoryRow> history, std::size_t chosen) {
  const HistoryRow& start = history.front();
  if (chosen > 0 || history.back().mean_return >= start.mean_return - 2 * start.standard_error)
    return std::nullopt;
  return "no iteration beat the start, and the last is clearly worse: the steps are probably too long. Lower "
         "`learning_rate`, or set method = \"auto\", which needs none";
}

std::vector<std::string> validation_warnings(const TrainingSettings& settings, const Validation& validation,
                                             bool start_counts) {
  std::vector<std::string> warnings;
  if (start_counts && validation.episodes > 1 &&
      validation.after + 2 * validation.standard_error < validation.before) {
    const char* remedy =
        settings.is_auto() ? "Keep the start"
        : settings.resample
            ? "Train on more `episodes`, or with a lower `learning_rate`"
            : "Train on more `episodes`, or set `resample = true` with a lower `learning_rate`";
    warnings.push_back(
        fmt::format("the result is worse than the start on fresh episodes. {}; with a scenario file, check "
                    "that it resembles the "
                    "plant's draws",
                    remedy));
  }
  if (validation.failed_solves_after > 0) {
    warnings.push_back(fmt::format(
        "the result has failed solves on the fresh episodes: {}, where the start has {}. Look at them with "
        "`gnmpc evaluate` before relying on it",
        validation.failed_solves_after, validation.failed_solves_before));
  }
  return warnings;
}

bool ending_is_a_goal(const Evaluation& evaluation) {
  return evaluation.ending_reward > std::max(0.0, 2 * evaluation.mean_return / evaluation.mean_length);
}

std::optional<std::string> endings_warning(const TrainingResult& result, bool is_goal) {
  const Endings endings = endings_of(result);
  if (endings.share_before + endings.share_after == 0) return std::nullopt;
  // Two standard errors of a share near one half. Without a validation, the start has as few as 8 episodes.
  const double margin =
      1 / std::sqrt(result.validation ? std::max<double>(static_cast<double>(result.validation->episodes), 8)
                                      : 16.0);
  const double rise = endings.share_after - endings.share_before;
  const std::string figures = fmt::format(
      "{:.0f}% end early, where {:.0f}% did at the start, and the mean length went from {:.3g} to {:.3g} "
      "steps",
      100 * endings.share_after, 100 * endings.share_before, endings.length_before, endings.length_after);
  if (is_goal) {
    if (rise > -margin) return std::nullopt;
    return fmt::format("fewer episodes reach the end that is rewarded: {}", figures);
  }
  if (rise < margin && endings.length_after > (1 - margin) * endings.length_before) return std::nullopt;
  return fmt::format(
      "the result's episodes end sooner: {}. If an early end is a failure, the return misleads: an episode "
      "that "
      "ends pays no more costs. Charge more for the end than the remaining steps could cost, by "
      "`final_reward` or "
      "in the plant's own reward",
      figures);
}

}  // namespace gnmpc::training
