#pragma once

#include <string>
#include <vector>

#include "problem/series/stamp.hpp"
#include "problem/text/table.hpp"

namespace gnmpc::problem {

enum class DateOrder { kUnsaid, kDayFirst, kMonthFirst };

struct TimeSettings {
  double seconds_per_unit = 0;  // 0 if the problem has no time_unit
  DateOrder date_order = DateOrder::kUnsaid;
  std::string table;  // that holds these settings, for messages: "log" or "signals.price"
};

// A table's times, in one column or in several: a date and a clock time, or a year, month, day, hour and so
// on. Throws InputError.
class TimeColumn {
 public:
  TimeColumn(TableReader& table, std::vector<std::size_t> columns, TimeSettings settings);

  // Takes the current row's time. False if it has none.
  bool read();
  [[nodiscard]] std::string_view cell() const { return table_.cell(columns_.front()); }
  [[nodiscard]] std::string_view cell_of_row(std::size_t row) const { return cells_[row]; }

  // Each row's time in the problem's unit, from an arbitrary origin. NaN for an empty row in the hour that a
  // clock skips. `is_empty` says which rows have no value.
  std::vector<double> times(const std::vector<bool>& is_empty, std::vector<std::string>& notes);

 private:
  [[nodiscard]] std::optional<Stamp> stamp_of_row() const;
  bool is_day_first(std::vector<std::string>& notes) const;
  void drop_range_ends();
  void join_typical_year(std::vector<std::string>& notes);
  std::vector<double> seconds_of_dates(const std::vector<bool>& is_empty, std::vector<std::string>& notes);
  [[nodiscard]] std::vector<double> seconds_of_clocks() const;

  TableReader& table_;
  std::vector<std::size_t> columns_;
  TimeSettings settings_;
  // A row's entry in each of the first two is there only while all rows so far have one.
  std::vector<double> numbers_;
  std::vector<Stamp> stamps_;
  std::vector<std::string_view> cells_;
};

// The median distance between neighbours that differ; 0 if none do.
double typical_spacing(std::span<const double> times);

}  // namespace gnmpc::problem
