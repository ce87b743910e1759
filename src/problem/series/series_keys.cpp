#include "problem/series/series_keys.hpp"

#include "problem/document/fields.hpp"
#include "problem/limits.hpp"

namespace gnmpc::problem {

std::vector<ColumnName> read_column_names(const Value& names) {
  const auto read = [](const Value& name) {
    if (name.is_number())
      return ColumnName{.number = static_cast<std::size_t>(read_count(name, 1, kMaxTableColumns))};
    return ColumnName{.header = read_string(name)};
  };
  if (!names.is_array() || names.items.empty()) return {read(names)};
  std::vector<ColumnName> columns;
  for (const Value& name : names.items) columns.push_back(read(name));
  return columns;
}

double read_seconds_per_unit(const Value& root) {
  const Value* value = root.find("time_unit");
  if (value == nullptr) return 0;
  const std::string& unit = read_choice(*value, {"s", "min", "h", "d"});
  return unit == "s" ? 1 : unit == "min" ? 60 : unit == "h" ? 3600 : 86400;
}

TimeSettings read_time_settings(const Value& root, const Value& table, std::string name) {
  TimeSettings settings{.seconds_per_unit = read_seconds_per_unit(root), .table = std::move(name)};
  if (const Value* order = table.find("date_order"))
    settings.date_order = read_choice(*order, {"day-first", "month-first"}) == "day-first"
                              ? DateOrder::kDayFirst
                              : DateOrder::kMonthFirst;
  return settings;
}

std::vector<ColumnName> read_time_columns(const Value& table) {
  const Value* time = table.find("time");
  if (time == nullptr) return {};
  if (time->items.size() > 6)
    reject(*time, "at most six columns: the year, month, day, hour, minute and second");
  return read_column_names(*time);
}

}  // namespace gnmpc::problem
