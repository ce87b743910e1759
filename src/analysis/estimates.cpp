#include "analysis/estimates.hpp"

#include <algorithm>

#include "rollout/along_trajectories.hpp"

namespace gnmpc::analysis {
namespace {

Trajectories first_episode(const Trajectories& trajectories) {
  const Matrix& rows = trajectories.rows;
  std::size_t steps = 1;
  while (steps < rows.rows && rows(steps, rollout::kStepColumn) != 0) ++steps;
  Trajectories first{trajectories.columns, Matrix(steps, rows.columns)};
  std::copy_n(rows.values.begin(), first.rows.values.size(), first.rows.values.begin());
  return first;
}

// Empty if there is no such column.
std::vector<double> column(const Trajectories& episode, const std::string& name) {
  const auto place =
      static_cast<std::size_t>(std::ranges::find(episode.columns, name) - episode.columns.begin());
  std::vector<double> values;
  for (std::size_t row = 0; place < episode.columns.size() && row < episode.rows.rows; ++row)
    values.push_back(episode.rows(row, place));
  return values;
}

std::vector<double> true_state(const Trajectories& episode, const problem::Quantity& state) {
  return column(episode, "true(" + state.name + ")");
}

std::vector<double> along(const problem::Model& model, std::span<const double> parameters,
                          const Trajectories& episode, problem::Id formula) {
  rollout::AlongTrajectories program(model, model.graph, {&formula, 1});
  std::vector<double> values;
  for (std::size_t row = 0; row < episode.rows.rows; ++row)
    values.push_back(program.at(episode, row, parameters)[0]);
  return values;
}

// What a sensor without noise would read. Empty where that takes more than the shared states.
std::vector<double> true_measurement(const problem::Model& model, Trajectories episode, problem::Id formula) {
  for (const problem::Id id : model.graph.variables({&formula, 1})) {
    const expression::Node& variable = model.graph[id];
    if (variable.group == problem::kDraw) return {};
    if (variable.group != problem::kState) continue;
    if (variable.index >= model.controller_states()) return {};
    if (variable.index >= model.shared_states) continue;
    const auto state = static_cast<std::size_t>(variable.index);
    const std::vector<double> truth = true_state(episode, model.states[state]);
    if (truth.empty()) return {};
    for (std::size_t row = 0; row < truth.size(); ++row)
      episode.rows(row, rollout::kFirstStateColumn + state) = truth[row];
  }
  return along(model, {}, episode, formula);
}

}  // namespace

std::vector<reports::EstimateTrack> track_estimates(const problem::Model& model,
                                                    std::span<const double> parameters,
                                                    const Trajectories& trajectories) {
  if (!model.observer || trajectories.rows.empty()) return {};
  const Trajectories episode = first_episode(trajectories);
  std::vector<reports::EstimateTrack> tracks;
  for (const problem::Quantity& state :
       std::span(model.states).first(static_cast<std::size_t>(model.modelled_states())))
    tracks.push_back({state.name, state.unit, true_state(episode, state), column(episode, state.name)});
  for (std::size_t k = 0; k < model.measurements.size(); ++k) {
    const problem::Measurement& measurement = model.measurements[k];
    const problem::Id formula = model.observer->measurements[k];
    const expression::Node& node = model.graph[formula];
    const bool is_state = node.op == expression::Op::kVariable && node.group == problem::kState &&
                          node.index < model.modelled_states();
    const auto state = static_cast<std::size_t>(node.index);
    if (is_state && tracks[state].readings.empty()) {
      tracks[state].readings = column(episode, measurement.column);
    } else {
      tracks.push_back({measurement.column, measurement.unit,
                        true_measurement(model, episode, model.plant.measurements[k]),
                        along(model, parameters, episode, formula), column(episode, measurement.column)});
    }
  }
  return tracks;
}

}  // namespace gnmpc::analysis
