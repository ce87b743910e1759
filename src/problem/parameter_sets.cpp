#include "problem/parameter_sets.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>

#include "gnmpc/error.hpp"
#include "problem/text/spelling.hpp"
#include "problem/text/table.hpp"

namespace gnmpc::problem {
namespace {

// So that a run's history.csv will do. Its parameters follow these.
constexpr std::array<std::string_view, 6> kHistoryColumns = {"iteration", "episodes",       "return",
                                                             "seconds",   "standard_error", "failed_solves"};

std::string without_spaces(std::string_view name) {
  std::string compact(name);
  std::erase(compact, ' ');
  return compact;
}

// For each parameter, its column if it has one. A misspelt name must not leave a parameter unchanged.
std::vector<std::optional<std::size_t>> find_parameter_columns(const TableReader& table, const Model& model) {
  const std::span<const std::string_view> header = table.header();
  const bool is_history = header.size() >= kHistoryColumns.size() &&
                          std::ranges::equal(kHistoryColumns, header.first(kHistoryColumns.size()));
  std::vector<std::string_view> names;
  for (const Parameter& parameter : model.parameters) names.emplace_back(parameter.name);
  std::vector<std::optional<std::size_t>> columns(names.size());
  for (std::size_t column = is_history ? kHistoryColumns.size() : 0; column < header.size(); ++column) {
    const std::string_view name = header[column];
    if (name.empty()) continue;  // as pandas heads its index
    auto found = std::ranges::find(names, without_spaces(name), without_spaces);
    if (found == names.end())  // in another letter case
      found = std::ranges::find_if(
          names, [&](std::string_view known) { return table.find_column(known) == column; });
    if (found == names.end()) {
      table.fail(name,
                 fmt::format("unknown parameter '{}': a row above the numbers must name the columns", name),
                 suggest_or_list(name, names));
    }
    std::optional<std::size_t>& place = columns[static_cast<std::size_t>(found - names.begin())];
    if (place) table.fail(name, fmt::format("the column '{}' is there twice", name));
    place = column;
  }
  return columns;
}

}  // namespace

Matrix read_parameter_sets(const std::filesystem::path& path, const Model& model,
                           std::span<const double> usual) {
  std::vector<std::string> spellings;
  for (const Parameter& parameter : model.parameters)
    spellings.insert(spellings.end(), {parameter.name, without_spaces(parameter.name)});
  TableReader table(path, {}, std::vector<std::string_view>(spellings.begin(), spellings.end()));
  const std::vector<std::optional<std::size_t>> columns = find_parameter_columns(table, model);
  Matrix sets(0, usual.size());
  for (; table.next_row(); ++sets.rows) {
    for (std::size_t i = 0; i < usual.size(); ++i) {
      const std::optional<std::size_t> column = columns[i];
      const std::optional<double> value = column ? table.number(*column) : usual[i];
      if (!value)
        table.fail(table.cell(column.value_or(0)),
                   fmt::format("'{}' has no value", model.parameters[i].name));
      sets.values.push_back(*value);
    }
  }
  if (sets.rows == 0) throw InputError(fmt::format("{} holds no parameter sets", path.string()));
  return sets;
}

}  // namespace gnmpc::problem
