#include "problem/log.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "problem/step_table.hpp"

namespace gnmpc::problem {
namespace {

// The controller's states, the inputs and the reward, which a log must have; then what it may have.
std::vector<std::string> log_columns(const Model& model) {
  std::vector<std::string> names;
  for (int i = 0; i < model.controller_states(); ++i)
    names.push_back(model.states[static_cast<std::size_t>(i)].name);
  for (const Quantity& input : model.inputs) names.push_back(input.name);
  names.emplace_back("reward");
  for (const Quantity& state : model.states) names.push_back("true(" + state.name + ")");
  return names;
}

}  // namespace

Log read_log(const std::filesystem::path& path, const Model& model) {
  const auto states = static_cast<std::size_t>(model.controller_states());
  const std::size_t needed = states + model.inputs.size() + 1;
  const std::vector<std::string> names = log_columns(model);
  StepTable table(path, names);
  std::vector<std::size_t> places(needed, names.size());
  for (std::size_t column = 0; column < table.columns().size(); ++column) {
    if (table.columns()[column] < needed) places[table.columns()[column]] = column;
  }
  for (std::size_t i = 0; i < needed; ++i) {
    if (places[i] < names.size()) continue;
    table.fail_at_header(fmt::format("the log has no column '{}'", names[i]),
                         "it needs each state that the controller saw, each input, and the reward");
  }
  table.read_rows([&](std::size_t name, std::int64_t /*step*/) {
    return name < needed ? StepTable::Cell::kRequired : StepTable::Cell::kOptional;
  });

  Log log{.name = path.string()};
  for (const StepTable::Row& row : table.rows()) {
    if (row.step == 0) {
      log.episodes.push_back({row.episode, Matrix(0, states), Matrix(0, model.inputs.size()), {}});
    }
    Log::Episode& episode = log.episodes.back();
    ++episode.states.rows;
    ++episode.actions.rows;
    for (std::size_t i = 0; i < needed; ++i) {
      (i < states       ? episode.states.values
       : i + 1 < needed ? episode.actions.values
                        : episode.rewards)
          .push_back(table.value(row, places[i]));
    }
  }
  return log;
}

}  // namespace gnmpc::problem
