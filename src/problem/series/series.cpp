#include "problem/series/series.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "gnmpc/error.hpp"
#include "problem/limits.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

bool has_digit(std::string_view text) { return text.find_first_of("0123456789") != std::string_view::npos; }

// Sorts each row into data and text. A row of text is held back until it is known whether data follows it.
class SeriesReader {
 public:
  SeriesReader(TableReader& table, const std::vector<std::size_t>& columns,
               const std::vector<std::size_t>& time_columns, const TimeSettings& settings)
      : table_(table), columns_(columns) {
    if (!time_columns.empty()) time_.emplace(table, time_columns, settings);
    series_.columns.resize(columns.size());
  }

  Series read() {
    const std::size_t most =
        std::min(kMaxSeriesRows, kMaxSeriesCells / std::max<std::size_t>(columns_.size(), 1));
    if (table_.lines_left() > most)
      table_.fail_at_top(fmt::format("the table is larger than the limit of {} lines at this width", most));
    while (table_.next_row_of_any_width()) {
      if (series_.rows() == 0 && table_.looks_like_a_title()) {
        ++held_back_;
      } else if (time_ ? time_->read() : is_data()) {
        add_row();
      } else {
        hold_back();
      }
    }
    if (series_.rows() == 0) {
      if (!objection_.empty()) table_.fail(objected_cell_, objection_, advice_);
      table_.fail_at_top("the table has no rows below its header");
    }
    if (held_back_ > 0)
      series_.notes.push_back(
          fmt::format("skipped {} line{} below the data", held_back_, held_back_ == 1 ? "" : "s"));
    if (time_) sort_by_time();
    return std::move(series_);
  }

 private:
  // Without a time: it has a number or a time somewhere, or nothing but words for missing values.
  [[nodiscard]] bool is_data() const {
    const std::span<const std::string_view> cells = table_.cells();
    if (std::ranges::any_of(columns_, [this](std::size_t column) { return is_number(table_.cell(column)); }))
      return true;
    if (std::ranges::any_of(cells,
                            [](std::string_view cell) { return is_number(cell) || parse_stamp(cell); }))
      return true;
    return std::ranges::all_of(cells,
                               [](std::string_view cell) { return cell.empty() || is_missing_value(cell); });
  }

  [[nodiscard]] bool repeats_the_header() const {
    return !table_.header().empty() && std::ranges::equal(table_.cells(), table_.header());
  }

  // Between rows of data, a word such as "Shutdown" is a missing value. A number with a unit is a mistake.
  void hold_back() {
    if (repeats_the_header()) return;
    ++held_back_;
    const auto holds = [this](auto test) {
      return std::ranges::find_if(columns_, [&](std::size_t column) { return test(table_.cell(column)); });
    };
    const auto garbled = holds(has_digit);
    if (!time_) held_lines_.push_back(table_.line());
    if (!objection_.empty() || garbled == columns_.end()) return;
    objected_cell_ = time_ ? time_->cell() : table_.cell(*garbled);
    objection_ =
        time_ ? fmt::format("'{}' is not a time", objected_cell_)
              : fmt::format("'{}' in {} is not a finite number", objected_cell_, table_.name_of(*garbled));
    advice_ = time_ ? "write it as a number, or like 2024-01-31 13:05"
                    : "write it without units or thousands separators";
    // Above the data, a row of units may have digits too, as in m3/h, but it starts no cell with one.
    objects_at_top_ = holds([this](std::string_view cell) {
                        return time_
                                   ? is_number(cell)
                                   : has_digit(cell.substr(0, 2)) &&
                                         cell.find_first_of("+-.0123456789") == 0 && !cell.starts_with("1/");
                      }) != columns_.end();
  }

  void add_row() {
    if (!objection_.empty() && (series_.rows() > 0 || objects_at_top_))
      table_.fail(objected_cell_, objection_, advice_);
    if (series_.rows() == 0 && held_back_ > 0) {
      series_.notes.push_back(fmt::format("skipped {} line{} of text above line {}", held_back_,
                                          held_back_ == 1 ? "" : "s", table_.line()));
      held_lines_.clear();
    }
    for (const std::uint32_t line : held_lines_) {
      series_.lines.push_back(line);
      for (std::vector<double>& column : series_.columns) column.push_back(kMissing);
    }
    held_lines_.clear();
    held_back_ = 0;
    objection_.clear();

    table_.require_no_extra_cells();
    series_.lines.push_back(table_.line());
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const std::string_view cell = table_.cell(columns_[i]);
      std::optional<double> value = table_.number_if_any(columns_[i]);
      if (!value && has_digit(cell) && !is_missing_value(cell)) value = table_.number(columns_[i]);
      series_.columns[i].push_back(value.value_or(kMissing));
    }
  }

  void sort_by_time() {
    std::vector<bool> is_empty(series_.rows(), true);
    for (const std::vector<double>& column : series_.columns) {
      for (std::size_t row = 0; row < column.size(); ++row)
        is_empty[row] = is_empty[row] && std::isnan(column[row]);
    }
    TimeColumn& column = time_.value();
    series_.times = column.times(is_empty, series_.notes);
    const std::vector<double>& times = series_.times;
    std::vector<std::size_t> rows(times.size());
    std::iota(rows.begin(), rows.end(), 0);
    std::erase_if(rows, [&times](std::size_t row) { return std::isnan(times[row]); });
    const auto time_of = [&times](std::size_t row) { return times[row]; };
    if (!std::ranges::is_sorted(rows, {}, time_of)) {
      series_.notes.emplace_back("sorted them by time");
      // Of rows with one time, the one that was written later counts as the later.
      if (times[rows.back()] < times[rows.front()]) std::ranges::reverse(rows);
      std::ranges::stable_sort(rows, {}, time_of);
    }
    series_.earliest = column.cell_of_row(rows.front());
    series_.select(rows);
    const double origin = series_.times.front();
    for (double& time : series_.times) time -= origin;
    std::size_t repeated = 0;
    for (std::size_t row = 1; row < series_.rows(); ++row)
      repeated += series_.times[row] == series_.times[row - 1] ? 1 : 0;
    if (repeated > 0)
      series_.notes.push_back(fmt::format("merged {} repeated time{}", repeated, repeated == 1 ? "" : "s"));
  }

  TableReader& table_;
  const std::vector<std::size_t>& columns_;
  std::optional<TimeColumn> time_;
  Series series_;

  std::size_t held_back_ = 0;
  std::vector<std::uint32_t> held_lines_;
  // What is wrong with the first of the rows held back, should they turn out to lie within the data.
  std::string objection_;
  std::string_view objected_cell_, advice_;
  bool objects_at_top_ = false;
};

// By its header if it holds numbers, and otherwise by its first cell.
std::vector<std::size_t> columns_like_a_time(TableReader& table) {
  if (!table.next_row_of_any_width()) return {};
  if (std::ranges::none_of(table.cells(), has_digit) && !table.next_row_of_any_width()) return {};
  for (std::size_t i = 0; i < std::min(table.header().size(), table.cells().size()); ++i) {
    const std::string header = lower_case(table.header()[i]);
    const std::string word = header.substr(0, header.find_first_of(" _[(/"));
    if (is_number(table.cell(i)) && word != "time" && word != "timestamp") continue;
    const std::optional<Stamp> stamp = parse_stamp(table.cell(i));
    if (!stamp && !is_number(table.cell(i))) continue;
    const std::optional<Stamp> next = parse_stamp(table.cell(i + 1));
    const bool clock_follows =
        stamp && stamp->order != Stamp::Order::kNoDate && next && next->order == Stamp::Order::kNoDate;
    return clock_follows ? std::vector{i, i + 1} : std::vector{i};
  }
  return {};
}

}  // namespace

void Series::select(const std::vector<std::size_t>& rows) {
  const auto keep = [&rows](auto& values) {
    const auto all = values;
    values.resize(all.empty() ? 0 : rows.size());
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = all[rows[i]];
  };
  keep(lines);
  keep(times);
  std::ranges::for_each(columns, keep);
}

std::unique_ptr<TableReader> open_series(const std::filesystem::path& path,
                                         const std::vector<ColumnName>& required,
                                         const std::vector<std::string>& possible) {
  std::vector<std::string_view> headers;
  std::size_t widest = 0;
  for (const ColumnName& column : required) {
    if (column.number == 0) headers.emplace_back(column.header);
    widest = std::max(widest, column.number);
  }
  if (headers.empty() && widest > 0) return std::make_unique<TableReader>(path, widest);
  auto table = std::make_unique<TableReader>(path, headers,
                                             std::vector<std::string_view>(possible.begin(), possible.end()));
  if (widest > table->header().size())
    table->fail_at_top(fmt::format("the table has no column {}, only {}", widest, table->header().size()));
  return table;
}

std::size_t place_of(const TableReader& table, const ColumnName& column) {
  return column.number > 0 ? column.number - 1 : table.column(column.header);
}

Series read_series(TableReader& table, const std::vector<std::size_t>& columns,
                   const std::vector<std::size_t>& time_columns, const TimeSettings& settings) {
  return SeriesReader(table, columns, time_columns, settings).read();
}

std::optional<UnnamedTime> find_unnamed_time(const std::filesystem::path& path,
                                             const std::vector<ColumnName>& required,
                                             const std::vector<std::string>& possible,
                                             double seconds_per_unit) {
  // A clock's jitter is smaller than this share of a step, and a row that is missing or doubled larger.
  constexpr double kUneven = 0.45;
  std::optional<UnnamedTime> found;
  for (const DateOrder order : {DateOrder::kDayFirst, DateOrder::kMonthFirst}) {
    const std::unique_ptr<TableReader> table = open_series(path, required, possible);
    const std::vector<std::size_t> columns = columns_like_a_time(*table);
    if (columns.empty()) return std::nullopt;
    try {
      const bool has_unit = seconds_per_unit > 0 || is_number(table->cell(columns.front()));
      TimeColumn column(*table, columns, {seconds_per_unit > 0 ? seconds_per_unit : 1, order, ""});
      std::vector<bool> is_empty;
      do {
        if (column.read()) is_empty.push_back(false);
      } while (table->next_row_of_any_width());
      if (is_empty.size() < 2) return std::nullopt;
      std::vector<std::string> notes;
      const std::vector<double> times = column.times(is_empty, notes);
      const double spacing = typical_spacing(times);
      const auto is_off = [spacing](double time, double next) {
        return !(std::abs(next - time - spacing) < kUneven * spacing);
      };
      found = {std::string(table->header()[columns.front()]), columns,
               std::ranges::adjacent_find(times, is_off) == times.end(), has_unit ? spacing : 0};
      if (found->in_order) break;
    } catch (const InputError&) {
      continue;  // it is no time in this order, and nobody said that it was one
    }
  }
  return found;
}

std::string describe_reading(const std::filesystem::path& path, const Series& series) {
  std::string text =
      fmt::format("{}: read {} row{}", path.string(), series.rows(), series.rows() == 1 ? "" : "s");
  if (!series.earliest.empty()) text += fmt::format(" from {}", series.earliest);
  for (const std::string& note : series.notes) text += "; " + note;
  return text;
}

}  // namespace gnmpc::problem
