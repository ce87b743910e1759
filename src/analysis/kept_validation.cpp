#include "analysis/kept_validation.hpp"

#include <algorithm>

namespace gnmpc::analysis {

std::int64_t most_shown_episodes(const Layout& layout, int steps) {
  // The default of validation_episodes, and about 30 MB of trajectories.
  constexpr std::int64_t kMostEpisodes = 200;
  constexpr std::int64_t kMostValues = 2'000'000;
  return std::min(kMostEpisodes,
                  kMostValues / (steps * (std::ssize(layout.states) + std::ssize(layout.inputs))));
}

void KeptValidation::watch(training::Task& task, const Layout& layout) {
  if (!task.fresh_rollout) return;
  const std::int64_t most = most_shown_episodes(layout, static_cast<int>(task.steps));
  task.fresh_rollout = [this, most, run = task.fresh_rollout](std::span<const double> parameters,
                                                              std::int64_t count, bool trajectories) {
    const std::vector<double> key(parameters.begin(), parameters.end());
    runs_.erase(key);
    if (count > most) return run(parameters, count, trajectories);
    return runs_.emplace(key, run(parameters, count, true)).first->second;
  };
}

const Evaluation* KeptValidation::find(const std::vector<double>& parameters) const {
  const auto found = runs_.find(parameters);
  return found == runs_.end() ? nullptr : &found->second;
}

}  // namespace gnmpc::analysis
