#include "problem/step_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <limits>

#include "problem/column_names.hpp"
#include "problem/limits.hpp"

namespace gnmpc::problem {
namespace {

constexpr std::size_t kRowOverhead = 5;  // the size of a Row, in cells

}  // namespace

StepTable::StepTable(const std::filesystem::path& path, std::span<const std::string> names)
    : reader_(path, std::array<std::string_view, 2>{"episode", "step"}) {
  const std::size_t episode = reader_.column("episode");
  const std::size_t step = reader_.column("step");
  for (std::size_t position = 0; position < reader_.header().size(); ++position) {
    if (position != episode && position != step && !reader_.header()[position].empty())
      positions_.push_back(position);
  }
  names_ = match_columns(reader_, positions_, names);
}

double StepTable::read_value(std::size_t position, Cell expected) {
  constexpr double kBlank = std::numeric_limits<double>::quiet_NaN();
  if (expected == Cell::kIgnored || (expected == Cell::kMayBeCutOff && reader_.cell(position).empty()))
    return kBlank;
  return reader_.number(position).value_or(kBlank);
}

void StepTable::read_rows(const std::function<Cell(std::size_t, std::int64_t)>& expect) {
  const std::size_t episode = reader_.column("episode");
  const std::size_t step = reader_.column("step");
  std::vector<std::size_t> unnamed;
  for (std::size_t i = 0; i < reader_.header().size(); ++i) {
    if (reader_.header()[i].empty()) unnamed.push_back(i);
  }
  if (const std::size_t most = kMaxScenarioCells / (names_.size() + kRowOverhead);
      reader_.lines_left() > most)
    fail_at_header(fmt::format("the table is larger than the limit of {} lines at this width", most));
  while (reader_.next_row()) {
    const Row row{reader_.count(episode), reader_.count(step), values_.size(), reader_.cell(step)};
    for (const std::size_t i : unnamed) {
      if (!reader_.cell(i).empty())
        reader_.fail(reader_.cell(i), "this value's column has no name", "name or remove it");
    }
    rows_.push_back(row);
    for (std::size_t column = 0; column < names_.size(); ++column)
      values_.push_back(read_value(positions_[column], expect(names_[column], row.step)));
  }
  if (rows_.empty()) fail_at_header("the table has no rows below its header");
  std::sort(rows_.begin(), rows_.end(), [](const Row& a, const Row& b) {
    if (a.episode != b.episode) return a.episode < b.episode;
    return a.step != b.step ? a.step < b.step : a.step_cell.data() < b.step_cell.data();
  });
  check_steps();
}

void StepTable::check_steps() const {
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    const Row& row = rows_[i];
    const std::int64_t expected = i > 0 && rows_[i - 1].episode == row.episode ? rows_[i - 1].step + 1 : 0;
    if (row.step < expected)
      fail_at_row(row, fmt::format("episode {} has step {} twice", row.episode, row.step));
    if (row.step > expected) {
      fail_at_row(row, fmt::format("episode {} has no step {}", row.episode, expected),
                  "steps count from 0, without gaps");
    }
  }
}

void StepTable::fail_at_header(std::string_view cause, std::string_view hint) const {
  reader_.fail(reader_.header().front(), cause, hint);
}

void StepTable::fail_at_row(const Row& row, std::string_view cause, std::string_view hint) const {
  reader_.fail(row.step_cell, cause, hint);
}

}  // namespace gnmpc::problem
