#include "check/sample.hpp"

#include "rollout/pack_runner.hpp"
#include "rollout/random.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::checks {

Sample visits_of(const problem::Model& model, const rollout::Episodes& episodes,
                 const Trajectories& trajectories) {
  const Matrix& rows = trajectories.rows;
  const auto seen = static_cast<std::size_t>(model.controller_states());
  const std::vector<std::size_t> true_states = rollout::true_states(model, episodes);
  const std::vector<double> signals = runtime::tabulate_signals(model, 0, episodes.steps);
  rollout::EpisodeDrawer drawer(model, episodes);

  Sample sample(rows.rows);
  for (std::size_t row = 0; row < rows.rows; ++row) {
    Visit& visit = sample[row];
    std::size_t column = 0;
    visit.episode = static_cast<std::int64_t>(rows(row, column++));
    visit.step = static_cast<int>(rows(row, column++));
    for (std::size_t i = 0; i < seen; ++i) visit.seen.push_back(rows(row, column++));
    for (std::size_t i = 0; i < model.inputs.size(); ++i) visit.action.push_back(rows(row, column++));
    ++column;  // the reward
    visit.state = visit.seen;
    visit.state.resize(model.states.size());
    for (const std::size_t i : true_states) visit.state[i] = rows(row, column++);

    const std::size_t width = model.signals.size();
    const auto now = std::span(signals).subspan(static_cast<std::size_t>(visit.step) * width, width);
    visit.signals.assign(now.begin(), now.end());
    drawer.draw(visit.episode, visit.step, now);
    visit.draws = drawer.draws();
  }
  return sample;
}

// Selection sampling, because a fixed stride could meet the same steps in every episode.
Sample thinned(const Sample& sample, std::size_t count) {
  const rollout::RandomKey key(0);
  Sample chosen;
  for (std::size_t i = 0; i < sample.size(); ++i) {
    const double share = static_cast<double>(count - chosen.size()) / static_cast<double>(sample.size() - i);
    if (key.with(i).uniform() < share) chosen.push_back(sample[i]);
  }
  return chosen;
}

std::vector<Extent> extents(const Sample& sample, std::vector<double> Visit::*part) {
  std::vector<Extent> all((sample.front().*part).size());
  for (const Visit& visit : sample) {
    for (std::size_t i = 0; i < all.size(); ++i)
      all[i] = {std::min(all[i].low, (visit.*part)[i]), std::max(all[i].high, (visit.*part)[i])};
  }
  return all;
}

}  // namespace gnmpc::checks
