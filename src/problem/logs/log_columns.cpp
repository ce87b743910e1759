#include "problem/logs/log_columns.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "problem/column_names.hpp"
#include "problem/logs/log_table.hpp"

namespace gnmpc::problem {
namespace {

class LogColumnReader {
 public:
  LogColumnReader(const std::filesystem::path& path, const Model& model)
      : path_(path), model_(model), keys_(*model.log_table), observed_(observed_names(model)) {
    // Names that are not read still keep a header from passing for another name in another letter case.
    known_ = {"episode", "step", "reward", "time()"};
    for (const Quantity& state : model.states) known_.push_back(state.name);
    for (const Quantity& input : model.inputs) known_.push_back(input.name);
    for (const Measurement& measurement : model.measurements) known_.push_back(measurement.column);
    for (const Signal& signal : model.signals) known_.push_back(signal.name);
    open();
  }

  LogColumns read(Observed observed) {
    for (std::size_t k = 0; k < observed_.size(); ++k) {
      // A plant's own log has no estimates, and calls a reading of T just T.
      const bool has_own = !model_.measurements.empty() && !keys_.columns.contains(observed_[k]) &&
                           find(model_.measurements[k].column);
      log_.observations.push_back(take(has_own ? model_.measurements[k].column : observed_[k]));
    }
    const bool has_any = std::ranges::count(log_.observations, LogColumns::kAbsent) < std::ssize(observed_);
    for (std::size_t k = 0; k < observed_.size() && (observed == Observed::kAll || !has_any); ++k)
      require(log_.observations[k], observed_[k]);
    for (const Quantity& input : model_.inputs)
      require(log_.inputs.emplace_back(take(input.name)), input.name);
    for (int i = model_.modelled_states(); i < model_.controller_states(); ++i)
      log_.previous_inputs.push_back(take(model_.states[static_cast<std::size_t>(i)].name));
    for (const Signal& signal : model_.signals) log_.signals.push_back(take(signal.name));
    log_.reward = take("reward");
    log_.episode = take("episode");
    if (keys_.time.empty()) log_.step = take("step");
    if (keys_.time.empty()) log_.time = take("time()");

    log_.series = read_series(*table_, positions_, time_columns(), keys_.settings);
    for (const auto* kind : {&log_.inputs, &log_.signals}) {
      for (const std::size_t place : *kind) {
        if (place != LogColumns::kAbsent && is_empty(place))
          table_->fail_at_top(table_->name_of(positions_[place]) + " has no number");
      }
    }
    if (std::ranges::all_of(log_.observations, [this](std::size_t place) {
          return place == LogColumns::kAbsent || is_empty(place);
        }))
      table_->fail_at_top("the log has no reading at all");
    return std::move(log_);
  }

 private:
  // A log needs no header if everything that it must have goes by number.
  void open() {
    std::vector<ColumnName> required = keys_.time;
    for (const auto& [name, column] : keys_.columns) required.push_back(column);
    const auto is_named = [this](const std::string& name) { return keys_.columns.contains(name); };
    if (!std::ranges::all_of(observed_, is_named) ||
        !std::ranges::all_of(model_.inputs, is_named, &Quantity::name))
      std::erase_if(required, [](const ColumnName& column) { return column.number > 0; });
    table_ = open_series(path_, required, known_);
    required_ = required;
    std::vector<std::size_t> claimed;
    for (const ColumnName& column : required) claimed.push_back(place_of(*table_, column));
    found_ = find_columns(*table_, known_, claimed);
  }

  [[nodiscard]] std::optional<std::size_t> find(const std::string& name) const {
    if (const auto named = keys_.columns.find(name); named != keys_.columns.end())
      return place_of(*table_, named->second);
    const auto known = std::ranges::find(known_, name);
    return known != known_.end() ? found_[static_cast<std::size_t>(known - known_.begin())] : std::nullopt;
  }

  std::size_t take(const std::string& name) {
    const std::optional<std::size_t> position = find(name);
    if (!position) return LogColumns::kAbsent;
    positions_.push_back(*position);
    log_.names.push_back(name);
    return positions_.size() - 1;
  }

  void require(std::size_t place, const std::string& name) const {
    if (place != LogColumns::kAbsent) return;
    table_->fail_at_top(
        fmt::format("the log has no column '{}'", name),
        fmt::format(R"(if it has another header, write columns = {{ "{}" = "HEADER" }} in [log])", name));
  }

  [[nodiscard]] bool is_empty(std::size_t place) const {
    return std::ranges::all_of(log_.series.columns[place], [](double value) { return std::isnan(value); });
  }

  // A column that only looks like the time may be in another unit, so it must fit the sample time.
  [[nodiscard]] std::vector<std::size_t> time_columns() const {
    constexpr double kSameSpacing = 0.2;
    std::vector<std::size_t> columns;
    for (const ColumnName& column : keys_.time) columns.push_back(place_of(*table_, column));
    if (!columns.empty() || log_.step != LogColumns::kAbsent) return columns;
    const std::optional<UnnamedTime> time =
        find_unnamed_time(path_, required_, known_, keys_.settings.seconds_per_unit);
    if (!time || std::ranges::count(positions_, time->columns.front()) > 0) return {};
    if (time->spacing > 0 && std::abs(time->spacing / model_.sample_time - 1) > kSameSpacing) {
      table_->fail_at_top(
          fmt::format("by the column '{}' the rows are {:.6g} apart, and the sample time is {:.6g}",
                      time->header, time->spacing, model_.sample_time),
          "if both are in one unit, name that column in [log] time, and the log is resampled");
    }
    return time->columns;
  }

  const std::filesystem::path& path_;
  const Model& model_;
  const LogTable& keys_;
  std::vector<std::string> observed_, known_;
  std::vector<ColumnName> required_;
  std::unique_ptr<TableReader> table_;
  std::vector<std::optional<std::size_t>> found_;  // the position of each known name
  std::vector<std::size_t> positions_;             // of the columns that are read
  LogColumns log_;
};

}  // namespace

LogColumns read_log_columns(const std::filesystem::path& path, const Model& model, Observed observed) {
  return LogColumnReader(path, model).read(observed);
}

}  // namespace gnmpc::problem
