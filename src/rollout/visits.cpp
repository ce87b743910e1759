#include "rollout/visits.hpp"

#include "rollout/pack_runner.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::rollout {

std::vector<Visit> visits_of(const problem::Model& model, const Episodes& episodes,
                             const Trajectories& trajectories) {
  const Matrix& rows = trajectories.rows;
  const auto seen = static_cast<std::size_t>(model.controller_states());
  const std::vector<std::size_t> shown = true_states(model, episodes);
  runtime::Timetable timetable;
  std::vector<double> signals;
  EpisodeDrawer drawer(model, episodes);

  std::vector<Visit> visits(rows.rows);
  for (std::size_t row = 0; row < rows.rows; ++row) {
    Visit& visit = visits[row];
    std::size_t column = 0;
    visit.episode = static_cast<std::int64_t>(rows(row, column++));
    visit.step = static_cast<int>(rows(row, column++));
    for (std::size_t i = 0; i < seen; ++i) visit.seen.push_back(rows(row, column++));
    for (std::size_t i = 0; i < model.inputs.size(); ++i) visit.action.push_back(rows(row, column++));
    ++column;  // the reward
    visit.state = visit.seen;
    visit.state.resize(model.states.size());
    for (const std::size_t i : shown) visit.state[i] = rows(row, column++);
    while (visit.readings.size() < model.measurements.size()) visit.readings.push_back(rows(row, column++));

    if (visit.step == 0) {
      timetable.start_time = start_time_of(model, episodes, visit.episode);
      signals = runtime::tabulate_signals(model, timetable, 0, episodes.steps);
    }
    visit.start_time = timetable.start_time;
    visit.time = timetable.time(model, visit.step);
    const std::size_t width = model.signals.size();
    const auto now = std::span(signals).subspan(static_cast<std::size_t>(visit.step) * width, width);
    visit.signals.assign(now.begin(), now.end());
    drawer.draw(visit.episode, visit.step, visit.time, now);
    visit.draws = drawer.draws();
  }
  return visits;
}

}  // namespace gnmpc::rollout
