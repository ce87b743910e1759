#include "problem/logs/log_table.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "problem/document/fields.hpp"
#include "problem/series/series_keys.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

std::vector<std::string> loggable_names(const Model& model) {
  std::vector<std::string> names = observed_names(model);
  for (const Quantity& input : model.inputs) names.push_back(input.name);
  for (const Signal& signal : model.signals) names.push_back(signal.name);
  for (int i = model.modelled_states(); i < model.controller_states(); ++i)
    names.push_back(model.states[static_cast<std::size_t>(i)].name);
  names.insert(names.end(), {"reward", "episode", "step"});
  return names;
}

}  // namespace

std::vector<std::string> observed_names(const Model& model) {
  std::vector<std::string> names;
  for (const Measurement& measurement : model.measurements) names.push_back(measurement.name);
  for (int i = 0; model.measurements.empty() && i < model.shared_states; ++i)
    names.push_back(model.states[static_cast<std::size_t>(i)].name);
  return names;
}

LogTable read_log_table(const Value& root, const Model& model) {
  const Value& table = table_at(root, {"log"});
  check_keys(table, {"time", "columns", "date_order", "max_gap"});
  LogTable log{read_time_columns(table), read_time_settings(root, table, "log")};
  if (const Value* gap = table.find("max_gap")) log.max_gap = read_positive(*gap);
  const std::vector<std::string> known = loggable_names(model);
  for (const Value& entry : table_at(table, {"columns"}).items) {
    std::vector<std::string> elements;
    for (const std::string& name : known) {
      if ((name == entry.key || name.starts_with(entry.key + '[')) && std::ranges::count(elements, name) == 0)
        elements.push_back(name);
    }
    if (elements.empty()) {
      fail_at(entry.key_place, fmt::format("a log has no column for '{}'", entry.key),
              suggest_or_list(entry.key, std::vector<std::string_view>(known.begin(), known.end())));
    }
    const std::vector<ColumnName> columns = read_column_names(entry);
    if (columns.size() != elements.size())
      fail_at(entry.place, fmt::format("{} needs a column for each element, which is {}, not {}",
                                       entry.label(), elements.size(), columns.size()));
    for (std::size_t i = 0; i < columns.size(); ++i) log.columns[elements[i]] = columns[i];
  }
  return log;
}

}  // namespace gnmpc::problem
