#include "rollout/along_trajectories.hpp"

#include <algorithm>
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
  const auto place = static_cast<std::size_t>(std::ranges::find(trajectories.columns, kTimeColumn) -
                                              trajectories.columns.begin());
  const double time =
      place < trajectories.columns.size() ? cells[place] : cells[kStepColumn] * model_.sample_time;
  const std::vector<double> signals =
      place + 1 < trajectories.columns.size()
          ? std::vector(&cells[place + 1], &cells[place + 1] + model_.signals.size())
          : runtime::tabulate_signals(model_, {time}, 0, 1, 0);
  const auto states = static_cast<std::size_t>(model_.controller_states());
  const double stage_number = stage;

  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kState] = cells.subspan(kFirstStateColumn, states);
  variables[problem::kInput] = cells.subspan(kFirstStateColumn + states, model_.inputs.size());
  variables[problem::kParameter] = parameters;
  variables[problem::kData] = model_.data;
  variables[problem::kSignal] = signals;
  variables[problem::kTime] = {&time, 1};
  variables[problem::kStage] = {&stage_number, 1};
  return program_.run(variables);
}

}  // namespace gnmpc::rollout
