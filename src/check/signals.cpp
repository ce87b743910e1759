#include "check/signals.hpp"

#include <fmt/core.h>

#include <cmath>
#include <utility>

#include "gnmpc/error.hpp"

namespace gnmpc::checks {

void check_signals(const problem::Model& model, const rollout::Episodes& episodes, CheckResult& result) {
  // A logger's clock is off by less than this share of a step.
  constexpr double kSameSpacing = 0.05;
  for (const auto& [check, warning] : model.warnings) {
    const std::size_t end = warning.rfind(". ");
    result.findings.push_back({Severity::kWarning, check, warning.substr(0, end), warning.substr(end + 2)});
  }
  // Of so many drawn starts, the latest is within a thousandth of the end of their range.
  constexpr std::int64_t kStartsDrawn = 1000;
  double latest = 0;
  for (std::int64_t episode = 0; episode < kStartsDrawn && !model.signals.empty(); ++episode) {
    try {
      latest = std::max(latest, rollout::start_time_of(model, episodes, episode));
    } catch (const ComputationError& error) {
      result.findings.push_back(
          {Severity::kWarning, "signals", error.what(), "Draw it from a bounded range"});
      break;
    }
  }
  const std::size_t needed = model.row_at(latest) + static_cast<std::size_t>(episodes.steps);
  std::string previous;
  for (const problem::Signal& signal : model.signals) {
    const std::string name = signal.name.substr(0, signal.name.find('['));
    if (std::exchange(previous, name) == name) continue;
    // A table of one row is a constant.
    if (signal.rows.size() > 1 && signal.rows.size() < needed) {
      result.findings.push_back(
          {Severity::kWarning,
           "signals",
           fmt::format(
               "the signal '{}' ends after {} steps and the episodes need {}, so its last value is held",
               name, signal.rows.size(), needed),
           "If that is not meant, give a longer table or shorter episodes",
           {name}});
    }
    if (signal.row_spacing > 0 && std::abs(signal.row_spacing / model.sample_time - 1) > kSameSpacing) {
      result.findings.push_back({Severity::kWarning,
                                 "signals",
                                 fmt::format("each row of the signal '{}' counts as a step of {:.6g}, but "
                                             "the times in its file are {:.6g} apart",
                                             name, model.sample_time, signal.row_spacing),
                                 fmt::format("To resample it, name their column in signals.{}.time", name),
                                 {name}});
    }
  }
}

}  // namespace gnmpc::checks
