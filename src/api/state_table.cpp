#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <sstream>
#include <string>
#include <vector>

#include "gnmpc/problem.hpp"
#include "problem/limits.hpp"
#include "problem/text/decoding.hpp"
#include "problem/text/table.hpp"
#include "simulation/arguments.hpp"

namespace gnmpc {
namespace {

bool starts_with_numbers(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t\n");
  return first == std::string_view::npos || text.find_first_of("0123456789+-.") == first;
}

StateTable read_by_position(const std::string& text, const std::string& name, const Layout& layout) {
  StateTable table;
  std::istringstream lines(text);
  int line_number = 0;
  for (std::string line; std::getline(lines, line);) {
    const std::string place = fmt::format("{}:{}", name, ++line_number);
    if (line.find_first_not_of(" \t") == std::string::npos) continue;

    std::vector<double> state;
    std::istringstream cells(line);
    for (std::string cell; std::getline(cells, cell, ',');) {
      std::istringstream words(cell);
      words.imbue(std::locale::classic());
      std::string rest;
      if (!(words >> state.emplace_back()) || words >> rest) {
        throw InputError(fmt::format("{}: '{}' is not a number", place, cell));
      }
    }
    simulation::check_values(state, layout.states, place + ": the state");
    table.states.values.insert(table.states.values.end(), state.begin(), state.end());
  }
  return table;
}

StateTable read_by_name(const std::filesystem::path& path, const Layout& layout) {
  std::vector<std::string_view> names;
  for (const Variable& state : layout.states) names.emplace_back(state.name);
  problem::TableReader reader(path, names);

  std::vector<std::size_t> columns(names.size());
  std::transform(names.begin(), names.end(), columns.begin(), [&](auto name) { return reader.column(name); });
  const bool has_steps = reader.find_column("step").has_value();
  const std::size_t step = has_steps ? reader.column("step") : 0;

  StateTable table;
  while (reader.next_row()) {
    for (const std::size_t column : columns) {
      const std::optional<double> value = reader.number(column);
      if (!value) reader.fail(reader.cell(column), fmt::format("'{}' has no value", reader.header()[column]));
      table.states.values.push_back(*value);
    }
    if (!has_steps) continue;
    const std::int64_t count = reader.count(step);
    if (count > std::numeric_limits<int>::max()) reader.fail(reader.cell(step), "the step is too large");
    table.steps.push_back(static_cast<int>(count));
  }
  return table;
}

}  // namespace

StateTable read_states(const Problem& problem, const std::filesystem::path& path) {
  const Layout& layout = problem.layout();
  const std::string text = problem::read_text(path, problem::kMaxTableBytes);
  StateTable table =
      starts_with_numbers(text) ? read_by_position(text, path.string(), layout) : read_by_name(path, layout);
  if (table.states.empty()) throw InputError(fmt::format("{} holds no states", path.string()));
  table.states.columns = layout.states.size();
  table.states.rows = table.states.values.size() / table.states.columns;
  return table;
}

}  // namespace gnmpc
