#pragma once

#include <filesystem>
#include <initializer_list>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "problem/text/origin.hpp"

namespace gnmpc::problem {

// Whether a cell is one of the words that programs write where they have no value: NaN, #N/A, Bad and the
// like.
bool is_missing_value(std::string_view cell);

// Reads a table of numbers row by row, as people and spreadsheets save it. Every CSV file is read through
// here. Cells are views of the file's text, without their quotes and outer spaces. Throws InputError.
class TableReader {
 public:
  // The header is the row that has the required columns; what stands above it is a title. Where none is
  // required, it is the row that has most of the `possible` ones.
  TableReader(const std::filesystem::path& path, std::span<const std::string_view> required,
              std::span<const std::string_view> possible = {});
  TableReader(const TableReader&) = delete;
  TableReader& operator=(const TableReader&) = delete;

  [[nodiscard]] std::span<const std::string_view> header() const { return header_; }
  // The column of that name, or else the only one that has it in another letter case.
  [[nodiscard]] std::optional<std::size_t> find_column(std::string_view name) const;
  // The same, for a required column.
  [[nodiscard]] std::size_t column(std::string_view name) const { return find_column(name).value(); }

  // No fewer than the rows that are left.
  [[nodiscard]] std::size_t lines_left() const;
  // Moves on to the next row that is neither blank nor a comment. False at the end.
  bool next_row();
  // Empty where the row ends early.
  [[nodiscard]] std::string_view cell(std::size_t column) const;
  // A finite number, or nothing for a blank cell. The row must reach that far.
  std::optional<double> number(std::size_t column);
  // A whole number from 0, which must be there.
  std::int64_t count(std::size_t column);

  // `part` is a cell of any row.
  [[noreturn]] void fail(std::string_view part, std::string_view cause, std::string_view hint = {}) const;

 private:
  // What the numbers so far show about one decimal mark.
  struct MarkUse {
    std::string_view first;
    bool certain = false;  // some number cannot be one with a thousands separator
  };

  bool split_row();
  std::string_view read_cell();
  void find_header(std::span<const std::string_view> required);
  void note_decimal_mark(std::string_view text);
  void check_decimal_mark() const;

  Origin origin_;
  std::size_t offset_ = 0;
  char delimiter_ = ',';
  std::vector<std::string_view> header_;
  std::vector<std::string_view> cells_;
  MarkUse point_;
  MarkUse comma_;
};

}  // namespace gnmpc::problem
