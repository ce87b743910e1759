#pragma once

#include <cstdint>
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
// Finite, with either decimal mark.
bool is_number(std::string_view text);

// Reads a table of numbers row by row, as people and spreadsheets save it. Every CSV file is read through
// here. Cells are views of the file's text, without their quotes and outer spaces. Throws InputError.
class TableReader {
 public:
  // The header is the row that has the required columns; what stands above it is a title. Where none is
  // required, it is the row that has most of the `possible` ones.
  TableReader(const std::filesystem::path& path, std::span<const std::string_view> required,
              std::span<const std::string_view> possible = {});
  // Of a table whose columns go by number. Its header is empty, and its rows have at least `widest` cells.
  TableReader(const std::filesystem::path& path, std::size_t widest);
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
  // The two halves of next_row(), for a table with text among its rows.
  bool next_row_of_any_width();
  void require_no_extra_cells() const;
  [[nodiscard]] std::span<const std::string_view> cells() const { return cells_; }
  // In a table without a header: whether the row starts with a word, where most start with a number.
  [[nodiscard]] bool looks_like_a_title() const;
  // Where the row begins, from 1.
  [[nodiscard]] std::uint32_t line() const { return line_; }
  // Empty where the row ends early.
  [[nodiscard]] std::string_view cell(std::size_t column) const;
  // A finite number, or nothing for a blank cell. The row must reach that far.
  std::optional<double> number(std::size_t column);
  // Nothing for whatever is not a finite number.
  std::optional<double> number_if_any(std::size_t column);
  // A whole number from 0, which must be there.
  std::int64_t count(std::size_t column);

  // "the column 'price'", or "column 7"
  [[nodiscard]] std::string name_of(std::size_t column) const;
  [[noreturn]] void fail_at_top(std::string_view cause, std::string_view hint = {}) const;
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
  void find_delimiter(std::size_t widest);
  void note_decimal_mark(std::string_view text);
  void check_decimal_mark() const;

  Origin origin_;
  std::size_t offset_ = 0;
  std::size_t counted_ = 0;  // the offset up to which line_ has counted
  std::uint32_t line_ = 1;
  std::size_t width_ = 0;
  bool rows_start_with_numbers_ = false;
  char delimiter_ = ',';
  std::vector<std::string_view> header_;
  std::vector<std::string_view> cells_;
  MarkUse point_;
  MarkUse comma_;
};

}  // namespace gnmpc::problem
