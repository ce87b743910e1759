#include "problem/scenarios.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "problem/step_table.hpp"

namespace gnmpc::problem {
namespace {

using Target = Scenarios::Target;

// The columns that a scenario file may have.
struct Candidates {
  std::vector<std::string> names;
  std::vector<Scenarios::Column> meanings;
  std::vector<bool> per_step;

  explicit Candidates(const Model& model) {
    for (int i = 0; const Quantity& state : model.states) {
      const bool shared = i < model.shared_states;
      // The older values of a delayed input start as its prev(u).
      const int first_older = model.modelled_states() + static_cast<int>(std::ranges::count(model.delays, 1));
      if (!model.is_own_state(i) && (i < first_older || i >= model.controller_states()))
        add(state.name, {Target::kInitial, i}, false);
      if (shared || i >= model.controller_states())
        add("noise(" + state.name + ")", {Target::kNoise, i}, true);
      if (shared && !model.observer) add("sensor_noise(" + state.name + ")", {Target::kSensorNoise, i}, true);
      ++i;
    }
    for (int i = 0; const Measurement& measurement : model.measurements)
      add("sensor_noise(" + measurement.name + ")", {Target::kSensorNoise, i++}, true);
    for (int i = 0; const Draw& draw : model.plant.draws) add(draw.name, {Target::kDraw, i++}, draw.per_step);
    if (std::ranges::count(names, "start_time") == 0) add("start_time", {Target::kStartTime, 0}, false);
  }

  void add(std::string name, Scenarios::Column meaning, bool each_step) {
    names.push_back(std::move(name));
    meanings.push_back(meaning);
    per_step.push_back(each_step);
  }
};

std::int64_t common_length(const StepTable& table) {
  const std::vector<StepTable::Row>& rows = table.rows();
  std::int64_t steps = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const StepTable::Row& row = rows[i];
    if (i + 1 < rows.size() && rows[i + 1].episode == row.episode) continue;
    if (steps != 0 && row.step + 1 != steps) {
      table.fail_at_row(row,
                        fmt::format("episode {} ends at step {}, but episode {} at step {}", row.episode,
                                    row.step, rows.front().episode, steps - 1),
                        "all episodes must be equally long");
    }
    steps = row.step + 1;
  }
  return steps;
}

}  // namespace

bool Scenarios::has_start_times() const {
  return std::ranges::count(columns, Target::kStartTime, &Column::target) > 0;
}

double Scenarios::start_time(std::int64_t episode) const {
  const auto column = std::ranges::find(columns, Target::kStartTime, &Column::target);
  if (column == columns.end()) return std::numeric_limits<double>::quiet_NaN();
  return values[static_cast<std::size_t>(episode % episodes * steps) * columns.size() +
                static_cast<std::size_t>(column - columns.begin())];
}

Scenarios read_scenarios(const std::filesystem::path& path, const Model& model) {
  const Candidates candidates(model);
  StepTable table(path, candidates.names);
  table.read_rows([&](std::size_t name, std::int64_t step) {
    if (step == 0 || candidates.per_step[name]) return StepTable::Cell::kOptional;
    return candidates.meanings[name].target == Target::kInitial ? StepTable::Cell::kIgnored
                                                                : StepTable::Cell::kMayBeCutOff;
  });

  Scenarios scenarios{.steps = static_cast<int>(common_length(table))};
  scenarios.episodes = std::ssize(table.rows()) / scenarios.steps;
  for (const std::size_t name : table.columns()) scenarios.columns.push_back(candidates.meanings[name]);
  scenarios.values.reserve(table.rows().size() * table.columns().size());
  const StepTable::Row* start = table.rows().data();  // of the episode
  for (const StepTable::Row& row : table.rows()) {
    if (row.step == 0) start = &row;
    for (std::size_t i = 0; i < table.columns().size(); ++i) {
      const double value = table.value(row, i);
      const bool counts = row.step == 0 || candidates.per_step[table.columns()[i]];
      if (!counts && !std::isnan(value) && value != table.value(*start, i)) {
        table.fail_at_row(row, fmt::format("'{}' is drawn once per episode, but here it differs from step 0",
                                           table.heading(i)));
      }
      if (scenarios.columns[i].target == Target::kStartTime && !std::isnan(value) &&
          !model.can_start_at(value))
        table.fail_at_row(
            row, fmt::format("start_time must be from 0 to {:g} steps, not {}", kMaxStartSteps, value));
      scenarios.values.push_back(counts ? value : std::numeric_limits<double>::quiet_NaN());
    }
  }
  return scenarios;
}

}  // namespace gnmpc::problem
