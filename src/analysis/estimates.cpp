#include "analysis/estimates.hpp"

#include "rollout/along_trajectories.hpp"

namespace gnmpc::analysis {
namespace {

// Empty if there is no such column.
std::vector<double> column(const Trajectories& episode, const std::string& name) {
  const std::size_t place = place_of_column(episode, name);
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

}  // namespace

std::vector<reports::EstimateTrack> track_estimates(const problem::Model& model,
                                                    std::span<const double> parameters, const TrueLoop& loop,
                                                    std::size_t place) {
  if (!model.observer) return {};
  const Trajectories episode = loop.episode(place);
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
      tracks.push_back(
          {measurement.column, measurement.unit,
           loop.is_simulated() ? loop.values(model.plant.measurements[k])[place] : std::vector<double>(),
           along(model, parameters, episode, formula), column(episode, measurement.column)});
    }
  }
  return tracks;
}

}  // namespace gnmpc::analysis
