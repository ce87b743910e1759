#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "problem/series/time_column.hpp"

// The one reader of time series, for signals and logs. All of it throws InputError.
namespace gnmpc::problem {

// A column by its header, or else by its number from 1.
struct ColumnName {
  std::string header;
  std::size_t number = 0;
};

// Some columns of a table.
struct Series {
  std::vector<std::vector<double>> columns;  // NaN where a value is missing
  std::vector<std::uint32_t> lines;          // of each row in the file
  // If it has times: those of the rows, which are sorted by them. The earliest is 0.
  std::vector<double> times;
  std::string earliest;  // as the file writes it
  // What was done beyond reading row after row, each in a few words.
  std::vector<std::string> notes;

  [[nodiscard]] std::size_t rows() const { return lines.size(); }
  // Keeps these rows, in this order.
  void select(const std::vector<std::size_t>& rows);
};

// `possible` are further headers that help to find the header's row.
std::unique_ptr<TableReader> open_series(const std::filesystem::path& path,
                                         const std::vector<ColumnName>& required,
                                         const std::vector<std::string>& possible = {});
std::size_t place_of(const TableReader& table, const ColumnName& column);

// Reads the rest of the table. Text above the first row of data and below the last is skipped. Without time
// columns the rows stay in file order.
Series read_series(TableReader& table, const std::vector<std::size_t>& columns,
                   const std::vector<std::size_t>& time_columns, const TimeSettings& settings);

// A column that was not named as the time, but looks like it.
struct UnnamedTime {
  std::string header;
  std::vector<std::size_t> columns;
  bool in_order = true;  // its times rise by even steps
  double spacing = 0;    // in the problem's unit; 0 if that is not known
};
std::optional<UnnamedTime> find_unnamed_time(const std::filesystem::path& path,
                                             const std::vector<ColumnName>& required,
                                             const std::vector<std::string>& possible,
                                             double seconds_per_unit);

// "prices.csv: 24 rows from 2024-01-01 00:00; skipped a row of units; ..."
std::string describe_reading(const std::filesystem::path& path, const Series& series);

}  // namespace gnmpc::problem
