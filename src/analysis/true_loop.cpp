#include "analysis/true_loop.hpp"

#include <algorithm>
#include <array>

#include "black_box/record.hpp"
#include "rollout/along_trajectories.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::analysis {

using black_box::append_row;
using black_box::row_at;
using rollout::kFirstStateColumn;
using rollout::kStepColumn;

std::size_t place_of_column(const Trajectories& trajectories, const std::string& name) {
  return static_cast<std::size_t>(std::ranges::find(trajectories.columns, name) -
                                  trajectories.columns.begin());
}

TrueLoop::TrueLoop(const problem::Model& model, const Formulas& formulas, const Batch& batch)
    : model_(model),
      formulas_(formulas),
      batch_(batch),
      states_(batch.trajectories.rows.rows, model.states.size()) {
  const Matrix& rows = batch.trajectories.rows;
  for (std::size_t i = 0; i < model.states.size(); ++i) {
    const std::size_t truth = place_of_column(batch.trajectories, "true(" + model.states[i].name + ")");
    if (truth == rows.columns && std::cmp_greater_equal(i, model.controller_states())) continue;
    for (std::size_t row = 0; row < rows.rows; ++row)
      states_(row, i) = rows(row, truth < rows.columns ? truth : kFirstStateColumn + i);
  }
  for (std::size_t row = 0; row < rows.rows; ++row) {
    if (row == 0 || rows(row, kStepColumn) == 0) starts_.push_back(row);
  }
  starts_.push_back(rows.rows);
  for (std::size_t place = 0; place < episodes(); ++place) add_episode(starts_[place], starts_[place + 1]);
  if (!is_simulated()) return;
  rollout::EpisodeDrawer drawer(model, *batch.drawn);
  for (std::size_t row = 0; row < rows.rows; ++row) add_draws(drawer, row);
}

void TrueLoop::add_episode(std::size_t first, std::size_t end) {
  const Matrix& rows = batch_.trajectories.rows;
  const std::size_t time = place_of_column(batch_.trajectories, rollout::kTimeColumn);
  const runtime::Timetable timetable{time < rows.columns ? rows(first, time) : 0};
  const auto steps = static_cast<std::int64_t>(end - first);
  for (std::int64_t step = 0; step < steps; ++step) times_.push_back(timetable.time(model_, step));
  if (time + 1 < rows.columns) {
    for (std::size_t row = first; row < end; ++row) append_row(signals_, row_at(rows, row).subspan(time + 1));
    return;
  }
  const std::vector<double> table = runtime::tabulate_signals(model_, timetable, 0, steps);
  const std::size_t width = model_.signals.size();
  for (std::size_t step = 0; step < end - first; ++step)
    append_row(signals_, std::span(table).subspan(step * width, width));
}

void TrueLoop::add_draws(rollout::EpisodeDrawer& drawer, std::size_t row) {
  const Matrix& rows = batch_.trajectories.rows;
  const auto step = static_cast<int>(rows(row, kStepColumn));
  drawer.draw(static_cast<std::int64_t>(rows(row, 0)), step, times_[row], row_at(signals_, row));
  append_row(draws_, drawer.draws());
  // An observer only guesses the inputs from before the episode.
  for (std::size_t slot = 0; slot < model_.delays.size(); ++slot) {
    const std::size_t state = static_cast<std::size_t>(model_.modelled_states()) + slot;
    if (step < model_.delays[slot]) states_(row, state) = drawer.initial()[state];
  }
}

std::string TrueLoop::unknown_in(problem::Id formula) const {
  if (is_simulated()) return "";
  for (const problem::Id id : formulas_.graph.variables({&formula, 1})) {
    const expression::Node& variable = formulas_.graph[id];
    const auto index = static_cast<std::size_t>(variable.index);
    if (variable.group == problem::kDraw) return "the draw '" + model_.plant.draws[index].name + "'";
    if (variable.group == problem::kState && variable.index >= model_.controller_states())
      return "the hidden state '" + model_.states[index].name + "'";
  }
  return "";
}

ByEpisode TrueLoop::values(problem::Id formula, std::span<const double> parameters) const {
  const Matrix& rows = batch_.trajectories.rows;
  const double stage = 0;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kParameter] = parameters.empty() ? batch_.parameters : parameters;
  variables[problem::kData] = formulas_.data;
  variables[problem::kStage] = {&stage, 1};
  expression::Program program(formulas_.graph, {&formula, 1});
  std::vector<double> by_row;
  for (std::size_t row = 0; row < rows.rows; ++row) {
    variables[problem::kState] = row_at(states_, row);
    variables[problem::kInput] =
        row_at(rows, row).subspan(kFirstStateColumn + static_cast<std::size_t>(model_.controller_states()));
    variables[problem::kSignal] = row_at(signals_, row);
    variables[problem::kDraw] = row_at(draws_, row);
    variables[problem::kTime] = {&times_[row], 1};
    by_row.push_back(program.run(variables)[0]);
  }
  return by_episode(by_row);
}

ByEpisode TrueLoop::rewards() const {
  const Matrix& rows = batch_.trajectories.rows;
  const std::size_t column = place_of_column(batch_.trajectories, "reward");
  std::vector<double> by_row;
  for (std::size_t row = 0; row < rows.rows; ++row) by_row.push_back(rows(row, column));
  return by_episode(by_row);
}

Trajectories TrueLoop::episode(std::size_t place) const {
  Trajectories one{batch_.trajectories.columns, {}};
  for (std::size_t row = starts_[place]; row < starts_[place + 1]; ++row)
    append_row(one.rows, row_at(batch_.trajectories.rows, row));
  return one;
}

ByEpisode TrueLoop::by_episode(const std::vector<double>& by_row) const {
  ByEpisode parts;
  for (std::size_t place = 0; place < episodes(); ++place)
    parts.emplace_back(by_row.data() + starts_[place], by_row.data() + starts_[place + 1]);
  return parts;
}

}  // namespace gnmpc::analysis
