#include "problem/logs/log.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "gnmpc/error.hpp"
#include "interruption/interruption.hpp"
#include "problem/logs/log_columns.hpp"
#include "problem/logs/log_table.hpp"
#include "problem/logs/wild_samples.hpp"
#include "problem/series/resampling.hpp"

namespace gnmpc::problem {
namespace {

constexpr std::size_t kAbsent = LogColumns::kAbsent;
constexpr double kNotLogged = std::numeric_limits<double>::quiet_NaN();

class LogReader {
 public:
  LogReader(const std::filesystem::path& path, const Model& model, Observed observed)
      : model_(model),
        observed_(observed),
        columns_(read_log_columns(path, model, observed)),
        series_(columns_.series),
        log_{.name = path.string(), .has_steps = columns_.step != kAbsent} {}

  Log read() {
    order_rows();
    interruption::check();
    find_starts();
    remove_wild_samples();
    std::size_t steps = 0;
    for (std::size_t first = 0, end = 1; first < series_.rows(); first = end++) {
      while (end < series_.rows() && !starts_[end]) ++end;
      steps += log_.episodes.emplace_back(episode(first, end, steps)).actions.rows;
    }
    if (const auto cuts = std::ranges::count(log_.episodes, true, &Log::Episode::follows_a_gap); cuts > 0)
      series_.notes.push_back(fmt::format("cut it at {} long gap{}", cuts, cuts == 1 ? "" : "s"));
    if (!series_.times.empty()) series_.notes.push_back(fmt::format("resampled it to {} steps", steps));
    if (series_.times.empty() && !log_.has_steps) series_.notes.emplace_back("took each for a step");
    if (!series_.notes.empty()) log_.note = describe_reading(log_.name, series_);
    return std::move(log_);
  }

 private:
  [[noreturn]] void fail(std::size_t row, const std::string& cause) const {
    throw InputError(fmt::format("{}:{}: {}", log_.name, series_.lines[row], cause));
  }

  [[nodiscard]] double value(std::size_t place, std::size_t row, double otherwise) const {
    return place != kAbsent ? series_.columns[place][row] : otherwise;
  }

  void order_rows() {
    constexpr double kLargestExact = 0x1p53;
    std::vector<std::size_t> rows(series_.rows());
    std::iota(rows.begin(), rows.end(), 0);
    for (const std::size_t row : rows) {
      for (const std::size_t place : {columns_.episode, columns_.step}) {
        const double count = value(place, row, 0);
        if (!(count >= 0 && count <= kLargestExact) || count != std::floor(count))
          fail(row, fmt::format("the column '{}' needs a whole number from 0 in every row",
                                columns_.names[place]));
      }
    }
    std::ranges::stable_sort(rows, {}, [this](std::size_t row) {
      return std::pair(value(columns_.episode, row, 0), value(columns_.step, row, 0));
    });
    series_.select(rows);
  }

  void find_starts() {
    // In rows or steps, whichever are longer. Holding an input over more would be a guess.
    constexpr double kLongGap = 10;
    const std::vector<double>& times = series_.times;
    const double given = model_.log_table->max_gap;
    const double longest =
        given > 0 ? given : kLongGap * std::max(typical_spacing(times), model_.sample_time);
    for (std::size_t row = 0; row < series_.rows(); ++row) {
      const double episode = value(columns_.episode, row, 0);
      const bool is_first = row == 0 || episode != value(columns_.episode, row - 1, 0);
      starts_.push_back(is_first || (!times.empty() && times[row] - times[row - 1] > longest));
      if (!log_.has_steps) continue;
      const double step = value(columns_.step, row, 0);
      const double expected = is_first ? 0 : value(columns_.step, row - 1, 0) + 1;
      if (step < expected) fail(row, fmt::format("episode {} has step {} twice", episode, step));
      if (step > expected)
        fail(row,
             fmt::format("episode {} has no step {}; steps count from 0, without gaps", episode, expected));
    }
  }

  void remove(std::size_t place, const std::vector<std::size_t>& rows) {
    if (rows.empty()) return;
    std::vector<double>& column = series_.columns[place];
    std::vector<std::uint32_t> lines;
    const double example = column[rows.front()];
    for (const std::size_t row : rows) {
      lines.push_back(series_.lines[row]);
      column[row] = kNotLogged;
    }
    log_.warnings.push_back(
        fmt::format("{}: '{}' is far from its other values on {} ({:g}), and was left out there", log_.name,
                    columns_.names[place], describe_lines(lines), example));
  }

  // Inputs, signals and rewards may truly leap.
  void remove_wild_samples() {
    for (std::size_t place = 0; place < series_.columns.size(); ++place) {
      interruption::check();
      if (place == columns_.episode || place == columns_.step || place == columns_.time) continue;
      std::vector<double>& column = series_.columns[place];
      std::vector<std::size_t> rows = find_sentinels(column);
      if (const auto input = std::ranges::find(columns_.inputs, place); input != columns_.inputs.end()) {
        const Quantity& bounds = model_.inputs[static_cast<std::size_t>(input - columns_.inputs.begin())];
        if (std::isfinite(bounds.max - bounds.min))
          std::erase_if(
              rows, [&](std::size_t row) { return column[row] >= bounds.min && column[row] <= bounds.max; });
      }
      remove(place, rows);
      if (std::ranges::count(columns_.observations, place) > 0) remove(place, find_spikes(column, starts_));
    }
  }

  // Some rows, and the steps that they become.
  struct Stretch {
    std::size_t first;
    std::vector<double> positions;
    std::size_t steps;
  };

  [[nodiscard]] std::vector<double> part(std::size_t place, const Stretch& rows) const {
    const std::span<const double> own =
        std::span(series_.columns[place]).subspan(rows.first, rows.positions.size());
    return {own.begin(), own.end()};
  }

  [[nodiscard]] std::vector<double> readings(std::size_t place, const Stretch& rows) const {
    // A controller acted on the sample at its own step. A fit gains from all of them.
    return resample_readings(rows.positions, part(place, rows), rows.steps, observed_ == Observed::kAll);
  }

  [[nodiscard]] std::vector<double> held(std::size_t place, const Stretch& rows) const {
    std::vector<double> values = part(place, rows);
    fill_missing(rows.positions, values, false);
    if (std::isnan(values.front()))
      fail(rows.first,
           fmt::format("'{}' has no value in the episode that begins here", columns_.names[place]));
    return resample_held(rows.positions, values, rows.steps);
  }

  [[nodiscard]] Matrix resampled(const std::vector<std::size_t>& places, const Stretch& rows,
                                 std::vector<double> (LogReader::*rule)(std::size_t, const Stretch&)
                                     const) const {
    Matrix matrix(rows.steps, places.size());
    for (std::size_t i = 0; i < places.size(); ++i) {
      interruption::check();
      const std::vector<double> values =
          places[i] != kAbsent ? (this->*rule)(places[i], rows) : std::vector(rows.steps, kNotLogged);
      for (std::size_t step = 0; step < rows.steps; ++step) matrix(step, i) = values[step];
    }
    return matrix;
  }

  [[nodiscard]] Stretch stretch(std::size_t first, std::size_t end, std::size_t steps_before) const {
    if (series_.times.empty()) return {first, whole_steps(end - first), end - first};
    std::vector<double> times;
    for (std::size_t row = first; row < end; ++row)
      times.push_back(series_.times[row] - series_.times[first]);
    std::vector<double> positions = positions_of(times, model_.sample_time);
    const double steps = std::round(positions.back()) + 1;
    const std::size_t most = std::min(kMaxSeriesRows, kMaxSeriesCells / series_.columns.size());
    if (!(steps + static_cast<double>(steps_before) <= static_cast<double>(most)))
      fail(end - 1, fmt::format("the log is longer than the limit of {} steps at this width. Check that its "
                                "times and sample_time are in one unit",
                                most));
    return {first, std::move(positions), static_cast<std::size_t>(steps)};
  }

  [[nodiscard]] double start_time(std::size_t first) const {
    const double elapsed = series_.times.empty()
                               ? 0
                               : model_.sample_time * std::round(series_.times[first] / model_.sample_time);
    const double time = value(columns_.time, first, model_.start_time + elapsed);
    if (!model_.can_start_at(time)) fail(first, fmt::format("an episode cannot start at the time {}", time));
    return time;
  }

  [[nodiscard]] Log::Episode episode(std::size_t first, std::size_t end, std::size_t steps_before) const {
    const Stretch rows = stretch(first, end, steps_before);
    const double number = value(columns_.episode, first, 0);
    Log::Episode episode{.number = static_cast<std::int64_t>(number),
                         .start_time = start_time(first),
                         .follows_a_gap = first > 0 && number == value(columns_.episode, first - 1, 0),
                         .observations = resampled(columns_.observations, rows, &LogReader::readings),
                         .actions = resampled(columns_.inputs, rows, &LogReader::held),
                         .previous_inputs = resampled(columns_.previous_inputs, rows, &LogReader::readings),
                         .rewards = resampled({columns_.reward}, rows, &LogReader::readings).values};
    if (std::ranges::count(columns_.signals, kAbsent) < std::ssize(columns_.signals))
      episode.signals = resampled(columns_.signals, rows, &LogReader::held);
    for (std::size_t step = 0, row = 0; step < rows.steps; ++step) {
      while (row + 1 < rows.positions.size() && rows.positions[row + 1] < static_cast<double>(step) + 0.5)
        ++row;
      episode.lines.push_back(series_.lines[first + row]);
      episode.lacks_an_input.push_back(std::ranges::any_of(
          columns_.inputs, [&](std::size_t place) { return std::isnan(value(place, first + row, 0)); }));
    }
    return episode;
  }

  const Model& model_;
  Observed observed_;
  LogColumns columns_;
  Series& series_;
  Log log_;
  std::vector<bool> starts_;  // whether each row begins an episode
};

}  // namespace

Log read_log(const std::filesystem::path& path, const Model& model, Observed observed) {
  return LogReader(path, model, observed).read();
}

std::vector<double> previous_inputs_at(const Model& model, const Log::Episode& episode, std::size_t step) {
  std::vector<double> inputs;
  for (std::size_t wanted = 0; wanted < model.delays.size(); ++wanted) {
    // Where the log lacks an older value, that was a newer one a step before.
    std::size_t slot = wanted;
    std::size_t row = step;
    while (std::isnan(episode.previous_inputs(row, slot)) && model.delays[slot] > 1) {
      slot = model.newer_input(slot);
      row -= row > 0 ? 1 : 0;
    }
    const double logged = episode.previous_inputs(row, slot);
    const auto input = static_cast<std::size_t>(model.previous_inputs[slot]);
    inputs.push_back(std::isnan(logged) ? episode.actions(row > 0 ? row - 1 : 0, input) : logged);
  }
  return inputs;
}

std::string describe_lines(std::vector<std::uint32_t> lines) {
  constexpr std::size_t kMostRuns = 8;
  std::ranges::sort(lines);
  lines.erase(std::unique(lines.begin(), lines.end()), lines.end());
  std::string text = lines.size() == 1 ? "line " : "lines ";
  for (std::size_t first = 0, runs = 0; first < lines.size(); ++runs) {
    if (runs == kMostRuns) return text + fmt::format(" and {} more", lines.size() - first);
    std::size_t last = first;
    while (last + 1 < lines.size() && lines[last + 1] == lines[last] + 1) ++last;
    text += fmt::format("{}{}", first == 0 ? "" : last + 1 == lines.size() ? " and " : ", ", lines[first]);
    if (last > first) text += fmt::format(" to {}", lines[last]);
    first = last + 1;
  }
  return text;
}

}  // namespace gnmpc::problem
