#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "problem/text/table.hpp"

namespace gnmpc::problem {

// A table with a row per episode and step, in any order: a scenario file or a log. Throws InputError.
class StepTable {
 public:
  struct Row {
    std::int64_t episode = 0;
    std::int64_t step = 0;
    std::size_t first_value = 0;
    std::string_view step_cell;  // for messages
  };
  // What a column may hold in some row: a number or a blank; those or nothing at all; anything.
  enum class Cell : std::uint8_t { kOptional, kMayBeCutOff, kIgnored };

  // Reads the header. Beside `episode` and `step`, each column must have one of these names.
  StepTable(const std::filesystem::path& path, std::span<const std::string> names);

  // For each of those columns, the place of its name.
  [[nodiscard]] const std::vector<std::size_t>& columns() const { return names_; }
  [[nodiscard]] std::string_view heading(std::size_t column) const {
    return reader_.header()[positions_[column]];
  }

  // Sorts the rows by episode and step. Each episode's steps must count from 0, without gaps.
  void read_rows(const std::function<Cell(std::size_t name, std::int64_t step)>& expect);
  [[nodiscard]] const std::vector<Row>& rows() const { return rows_; }
  // NaN for a blank.
  [[nodiscard]] double value(const Row& row, std::size_t column) const {
    return values_[row.first_value + column];
  }

  [[noreturn]] void fail_at_header(std::string_view cause, std::string_view hint = {}) const;
  [[noreturn]] void fail_at_row(const Row& row, std::string_view cause, std::string_view hint = {}) const;

 private:
  double read_value(std::size_t position, Cell expected);
  void check_steps() const;

  TableReader reader_;
  std::vector<std::size_t> positions_;
  std::vector<std::size_t> names_;
  std::vector<Row> rows_;
  std::vector<double> values_;
};

}  // namespace gnmpc::problem
