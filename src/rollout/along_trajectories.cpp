#include "rollout/along_trajectories.hpp"

#include <array>

#include "runtime/transcription/signals.hpp"

namespace gnmpc::rollout {

AlongTrajectories::AlongTrajectories(const problem::Model& model, const expression::Graph& graph,
                                     std::span<const problem::Id> formulas)
    : model_(model), program_(graph, formulas) {}

std::span<const double> AlongTrajectories::at(const Trajectories& trajectories, std::size_t row,
                                              std::span<const double> parameters, int stage) {
  const std::span<const double> cells =
      std::span(trajectories.rows.values).subspan(row * trajectories.rows.columns);
  const auto step = static_cast<std::size_t>(cells[kStepColumn]);
  const std::size_t width = model_.signals.size();
  if (signals_.size() < (step + 1) * width) {
    const std::size_t known = signals_.size() / width;
    const std::vector<double> more = runtime::tabulate_signals(
        model_, static_cast<std::int64_t>(known), static_cast<std::int64_t>(step + 1 - known), 0);
    signals_.insert(signals_.end(), more.begin(), more.end());
  }
  const auto states = static_cast<std::size_t>(model_.controller_states());
  const double time = cells[kStepColumn] * model_.sample_time;
  const double stage_number = stage;

  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kState] = cells.subspan(kFirstStateColumn, states);
  variables[problem::kInput] = cells.subspan(kFirstStateColumn + states, model_.inputs.size());
  variables[problem::kParameter] = parameters;
  variables[problem::kData] = model_.data;
  variables[problem::kSignal] = std::span(signals_).subspan(step * width, width);
  variables[problem::kTime] = {&time, 1};
  variables[problem::kStage] = {&stage_number, 1};
  return program_.run(variables);
}

}  // namespace gnmpc::rollout
