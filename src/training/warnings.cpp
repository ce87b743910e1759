#include "training/warnings.hpp"

#include <fmt/core.h>

#include <algorithm>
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
      "iteration {} has the highest return, {:.6g}, but its failed solves ({}) could explain that. The "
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

std::vector<std::string> validation_warnings(const Validation& validation) {
  std::vector<std::string> warnings;
  if (validation.after + 2 * validation.standard_error < validation.before) {
    warnings.emplace_back(
        "the result is worse than the start on fresh episodes. Train on more episodes, or set `resample = "
        "true` with a lower `learning_rate`; with a scenario file, check that it resembles the plant's "
        "draws");
  }
  if (validation.failed_solves_after > 0) {
    warnings.push_back(fmt::format(
        "the result has failed solves on the fresh episodes: {}, where the start has {}. Look at them with "
        "`gnmpc evaluate` before relying on it",
        validation.failed_solves_after, validation.failed_solves_before));
  }
  return warnings;
}

}  // namespace gnmpc::training
