#include "problem/series/signal_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>

#include "gnmpc/error.hpp"
#include "problem/document/fields.hpp"
#include "problem/document/merging.hpp"
#include "problem/document/toml_writer.hpp"
#include "problem/limits.hpp"
#include "problem/series/resampling.hpp"
#include "problem/series/series_keys.hpp"

namespace gnmpc::problem {
namespace {

// Format 1 wrote signals of up to these sizes as arrays, and a resumed run must find them written alike.
constexpr std::size_t kLongestArray = 400'000;
constexpr std::size_t kMostInArrays = kMaxTomlValues - 10'000;

double sample_time_of(const Value& root) {
  const Value* given = root.find("sample_time");
  return given != nullptr ? read_positive(*given) : 1;
}

void check_size(const Value& signal, double steps, std::size_t width) {
  if (width > kMaxStates)
    fail_at(signal.key_place, fmt::format("{} has more than {} elements", signal.label(), kMaxStates));
  if (steps * static_cast<double>(width) <= kMaxSignalValues) return;
  fail_at(
      signal.key_place,
      fmt::format("{} has more than {} values, in {:.3g} steps", signal.label(), kMaxSignalValues, steps),
      signal.find("time") != nullptr
          ? "check that sample_time and the times are in one unit, and that no time is far from the others"
          : "");
}

// Row by row.
SignalTable from_rows(const Value& signal, Shape shape, const std::vector<double>& values) {
  const std::size_t width = expression::element_count(shape);
  check_size(signal, static_cast<double>(values.size()) / static_cast<double>(width), width);
  SignalTable table{std::move(shape), std::vector<Signal>(width, {.source = to_string(signal.key_place)})};
  for (std::size_t i = 0; i < values.size(); ++i) table.elements[i % width].rows.push_back(values[i]);
  return table;
}

SignalTable from_values(const Value& signal, const Value& values) {
  if (signal.items.size() > 1)
    fail_at(values.key_place,
            fmt::format("{} takes either 'values', or 'file' and 'column'", signal.label()));
  const Numbers rows = read_numbers(values);
  if (rows.shape.empty()) reject(values, "an array with an entry for each step");
  return from_rows(signal, {rows.shape.begin() + 1, rows.shape.end()}, rows.values);
}

SignalTable from_packed(const Value& signal, const Value& packed) {
  check_keys(signal, {"packed", "size"});
  const Value* size = signal.find("size");
  const Shape shape = size != nullptr ? Shape{read_count(*size, 1, kMaxStates)} : Shape{};
  const std::string& text = read_string(packed);
  std::vector<double> values;
  for (std::size_t at = text.find_first_not_of(" \n");
       at != std::string::npos && values.size() <= kMaxSignalValues;) {
    const auto [end, error] = std::from_chars(&text[at], text.data() + text.size(), values.emplace_back());
    if (error != std::errc{} || std::isinf(values.back()))
      fail_at(packed.key_place, fmt::format("value {} of {} is not a number", values.size(), packed.label()));
    at = text.find_first_not_of(" \n", static_cast<std::size_t>(end - text.data()));
  }
  if (values.empty() || values.size() % expression::element_count(shape) != 0)
    fail_at(packed.key_place, fmt::format("{} does not hold a whole number of steps", packed.label()));
  return from_rows(signal, shape, values);
}

// The last of the series' columns numbers its rows.
void order_by_step(const std::filesystem::path& path, Series& series) {
  const std::vector<double>& steps = series.columns.back();
  std::vector<std::size_t> rows(series.rows());
  std::iota(rows.begin(), rows.end(), 0);
  const auto fail = [&](std::size_t row, const std::string& cause) {
    throw InputError(fmt::format("{}:{}: {}", path.string(), series.lines[row], cause));
  };
  for (const std::size_t row : rows) {
    if (!(steps[row] >= 0) || steps[row] != std::floor(steps[row]))
      fail(row, "the column 'step' needs a whole number from 0 in every row");
  }
  std::ranges::stable_sort(rows, {}, [&steps](std::size_t row) { return steps[row]; });
  for (std::size_t expected = 0; expected < rows.size(); ++expected) {
    const double step = steps[rows[expected]];
    if (step < static_cast<double>(expected))
      fail(rows[expected], fmt::format("step {} appears twice", step));
    if (step > static_cast<double>(expected))
      fail(rows[expected],
           fmt::format("the table has no step {}; steps count from 0, without gaps", expected));
  }
  series.columns.pop_back();
  series.select(rows);
}

class SignalFile {
 public:
  SignalFile(const Value& root, const Value& signal)
      : signal_(signal),
        path_(named_file(required(signal, "file"))),
        names_(read_column_names(required(signal, "column"))),
        times_(read_time_columns(signal)),
        settings_(read_time_settings(root, signal, "signals." + signal.key)),
        sample_time_(sample_time_of(root)) {
    for (const std::string_view key : {"date_order", "resample"}) {
      if (const Value* value = signal.find(key); value != nullptr && times_.empty())
        fail_at(value->key_place, fmt::format("{} is used only with a column of times", value->label()),
                "name that column in `time`");
    }
  }

  SignalTable read() {
    const bool by_step = read_rows();
    SignalTable table{signal_.find("column")->is_array() ? Shape{static_cast<int>(names_.size())} : Shape{}};
    const std::vector<double> positions =
        times_.empty() ? whole_steps(series_.rows()) : positions_of(series_.times, sample_time_);
    const double steps = std::ceil(positions.back()) + 1;
    check_size(signal_, steps, names_.size());
    for (std::vector<double>& column : series_.columns)
      table.elements.push_back(element(positions, column, static_cast<std::size_t>(steps)));
    if (missing_ > 0)
      series_.notes.push_back(fmt::format("{} {} missing value{}",
                                          signal_.find("fill") != nullptr ? "filled" : "found", missing_,
                                          missing_ == 1 ? "" : "s"));
    if (!times_.empty()) note_resampling(positions, steps);
    if (times_.empty() && !by_step) look_for_times(table);
    if (!series_.notes.empty()) table.note = describe_reading(path_, series_);
    return table;
  }

 private:
  // Whether a column `step` has ordered them.
  bool read_rows() {
    std::vector<ColumnName> all = names_;
    all.insert(all.end(), times_.begin(), times_.end());
    const std::unique_ptr<TableReader> table = open_series(path_, all);
    std::vector<std::size_t> columns;
    std::vector<std::size_t> time_columns;
    for (const ColumnName& name : names_) columns.push_back(place_of(*table, name));
    for (const ColumnName& name : times_) time_columns.push_back(place_of(*table, name));
    const std::optional<std::size_t> step = times_.empty() ? table->find_column("step") : std::nullopt;
    if (step) columns.push_back(*step);
    series_ = read_series(*table, columns, time_columns, settings_);
    for (std::size_t i = 0; i < names_.size(); ++i) {
      if (std::ranges::all_of(series_.columns[i], [](double value) { return std::isnan(value); }))
        table->fail_at_top(table->name_of(columns[i]) + " has no number");
    }
    if (step) order_by_step(path_, series_);
    return step.has_value();
  }

  [[nodiscard]] bool interpolates() const {
    const Value* rule = signal_.find("resample");
    return rule != nullptr && read_choice(*rule, {"hold", "interpolate"}) == "interpolate";
  }

  Signal element(const std::vector<double>& positions, std::vector<double>& values, std::size_t steps) {
    Signal signal{.source = path_.string()};
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (!std::isnan(values[row])) continue;
      ++missing_;
      if (row == 0 || !std::isnan(values[row - 1]))
        signal.gaps.push_back({positions[row], series_.lines[row]});
    }
    if (const Value* fill = signal_.find("fill"); fill != nullptr && fill->is_number()) {
      std::ranges::replace_if(
          values, [](double value) { return std::isnan(value); }, read_finite(*fill));
    } else if (fill != nullptr) {
      fill_missing(positions, values, read_choice(*fill, {"hold", "interpolate"}) == "interpolate");
    }
    signal.rows = times_.empty()
                      ? values
                      : (interpolates() ? resample_linearly : resample_held)(positions, values, steps);
    return signal;
  }

  void note_resampling(const std::vector<double>& positions, double steps) {
    double longest = 0;
    for (std::size_t row = 1; row < positions.size(); ++row)
      longest = std::max(longest, positions[row] - positions[row - 1]);
    std::string note = fmt::format("{} them for {} steps", interpolates() ? "interpolated" : "held", steps);
    if (longest > 1.5 * std::max(typical_spacing(positions), 1.0))
      note += fmt::format(", over gaps of up to {:.3g} steps", longest);
    series_.notes.push_back(note);
  }

  void look_for_times(SignalTable& table) const {
    const std::optional<UnnamedTime> time = find_unnamed_time(path_, names_, {}, settings_.seconds_per_unit);
    if (!time) return;
    for (Signal& element : table.elements) element.row_spacing = time->in_order ? time->spacing : 0;
    if (time->in_order) return;
    table.warning = fmt::format(
        "the rows of {} count as steps in file order, but the times in its column '{}' do not rise by even "
        "steps. To sort and resample them, name that column in signals.{}.time",
        path_.string(), time->header, signal_.key);
  }

  const Value& signal_;
  std::filesystem::path path_;
  std::vector<ColumnName> names_, times_;
  TimeSettings settings_;
  double sample_time_;
  Series series_;
  std::size_t missing_ = 0;
};

std::vector<double> row_by_row(const SignalTable& table) {
  std::vector<double> values;
  for (std::size_t step = 0; step < table.elements.front().rows.size(); ++step) {
    for (const Signal& element : table.elements) values.push_back(element.rows[step]);
  }
  return values;
}

}  // namespace

std::shared_ptr<const SignalTable> SignalTables::read(const Value& root, const Value& signal) {
  if (const Value* packed = signal.find("packed"))
    return std::make_shared<SignalTable>(from_packed(signal, *packed));
  check_keys(signal, {"file", "column", "values", "time", "date_order", "resample", "fill"});
  if (const Value* values = signal.find("values"))
    return std::make_shared<SignalTable>(from_values(signal, *values));
  const std::string key =
      fmt::format("{} {} {} {} {}", signal.key, named_file(required(signal, "file")).string(),
                  sample_time_of(root), read_seconds_per_unit(root), format_toml(signal));
  const std::scoped_lock lock(mutex_);
  std::shared_ptr<const SignalTable>& table = from_files_[key];
  if (!table) table = std::make_shared<SignalTable>(SignalFile(root, signal).read());
  return table;
}

void embed_signals(Value& root, SignalTables& tables) {
  Value* signals = root.find("signals");
  if (signals == nullptr) return;
  std::size_t in_arrays = 0;
  for (Value& signal : signals->items) {
    if (!signal.is_table()) continue;
    const std::shared_ptr<const SignalTable> table = tables.read(root, signal);
    const std::vector<double> values = row_by_row(*table);
    const std::size_t steps = table->elements.front().rows.size();
    const std::size_t items = values.size() + (table->shape.empty() ? 0 : steps);
    if (values.size() <= kLongestArray && in_arrays + items <= kMostInArrays &&
        std::ranges::none_of(values, [](double value) { return std::isnan(value); })) {
      in_arrays += items;
      Shape shape = table->shape;
      shape.insert(shape.begin(), static_cast<int>(steps));
      signal.items = {numbers_value({.key = "values"}, shape, values)};
      continue;
    }
    signal.items = {
        {.kind = Value::Kind::kString, .text = fmt::format("{}", fmt::join(values, " ")), .key = "packed"}};
    if (!table->shape.empty())
      signal.items.push_back({.kind = Value::Kind::kInteger, .integer = table->shape.front(), .key = "size"});
  }
}

}  // namespace gnmpc::problem
