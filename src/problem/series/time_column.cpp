#include "problem/series/time_column.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "problem/series/clock_changes.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

constexpr double kSecondsPerDay = 86400;

}  // namespace

TimeColumn::TimeColumn(TableReader& table, std::vector<std::size_t> columns, TimeSettings settings)
    : table_(table), columns_(std::move(columns)), settings_(std::move(settings)) {}

std::optional<Stamp> TimeColumn::stamp_of_row() const {
  if (columns_.size() > 2) {
    std::string joined;
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const std::string_view part = table_.cell(columns_[i]);
      joined += i > 3 ? fmt::format(":{:0>2}", part)
                      : fmt::format("{}{}",
                                    i == 0  ? ""
                                    : i < 3 ? "-"
                                            : " ",
                                    part);
    }
    return parse_stamp(joined);
  }
  std::optional<Stamp> stamp = parse_stamp(cell());
  if (!stamp || columns_.size() == 1) return stamp;
  const std::string_view second = table_.cell(columns_[1]);
  const std::optional<Stamp> clock =
      parse_stamp(fmt::format("2000-01-01 {}", second.substr(0, second.find(" - "))));
  if (!clock || second.empty()) return std::nullopt;
  stamp->seconds = clock->seconds;
  stamp->zone = clock->zone;
  return stamp;
}

bool TimeColumn::read() {
  const double number = columns_.size() == 1 ? table_.number_if_any(columns_.front()).value_or(NAN) : NAN;
  const bool has_number = !std::isnan(number);
  const bool all_numbers = numbers_.size() == cells_.size();
  const bool all_stamps = stamps_.size() == cells_.size();
  const std::optional<Stamp> stamp = all_stamps || !has_number ? stamp_of_row() : std::nullopt;
  if (!has_number && !stamp) return false;
  const bool like_the_first =
      stamp && (stamps_.empty() ||
                (stamp->order == Stamp::Order::kNoDate) == (stamps_.front().order == Stamp::Order::kNoDate));
  if (all_numbers && has_number) numbers_.push_back(number);
  if (all_stamps && like_the_first) stamps_.push_back(stamp.value_or(Stamp{}));
  cells_.push_back(cell());
  if (numbers_.size() < cells_.size() && stamps_.size() < cells_.size())
    table_.fail(cell(),
                fmt::format("the time '{}' is of another kind than the first, '{}'", cell(), cells_.front()));
  return true;
}

std::vector<double> TimeColumn::times(const std::vector<bool>& is_empty, std::vector<std::string>& notes) {
  if (stamps_.size() < cells_.size()) {
    // A spreadsheet counts days, and these are those of the years 2000 to 2050.
    const auto is_serial_date = [](double time) { return time > 36'526 && time < 54'789; };
    if (settings_.seconds_per_unit > 0 && settings_.seconds_per_unit != kSecondsPerDay &&
        std::ranges::all_of(numbers_, is_serial_date))
      notes.emplace_back(
          "took the times to be in time_unit, though they look like a spreadsheet's dates in days (if so, "
          "save them as dates)");
    return numbers_;
  }
  if (settings_.seconds_per_unit == 0) {
    table_.fail(
        cells_.front(),
        "these times are dates or clock times, and the problem does not say what its own unit of time is",
        R"(write time_unit = "s", "min", "h" or "d" beside sample_time)");
  }
  drop_range_ends();
  std::vector<double> seconds = stamps_.front().order == Stamp::Order::kNoDate
                                    ? seconds_of_clocks()
                                    : seconds_of_dates(is_empty, notes);
  for (double& time : seconds) time /= settings_.seconds_per_unit;
  return seconds;
}

// In 00:00-01:00, what looks like a zone is the end of a range. A real zone changes twice a year, by an hour.
// In a short or sparse table that may be at every row, and then only ranges end where their neighbours begin.
void TimeColumn::drop_range_ends() {
  if (!std::ranges::all_of(stamps_, [](const Stamp& stamp) { return stamp.zone.value_or(1) <= 0; })) return;
  const auto end = [](const Stamp& stamp) { return -60.0 * stamp.zone.value_or(0); };
  std::size_t changes = 0;
  bool adjoin = true;
  for (std::size_t i = 1; i < stamps_.size(); ++i) {
    const Stamp& before = stamps_[i - 1];
    changes += stamps_[i].zone != before.zone ? 1 : 0;
    adjoin = adjoin && (end(before) == stamps_[i].seconds || end(stamps_[i]) == before.seconds);
  }
  if (4 * changes < 3 * (stamps_.size() - 1)) return;
  const auto [earliest, latest] = std::ranges::minmax(stamps_, {}, end);
  if (!adjoin && end(latest) - end(earliest) == kHour) return;
  for (Stamp& stamp : stamps_) stamp.zone.reset();
}

// A jump of more than half a day has passed midnight.
std::vector<double> TimeColumn::seconds_of_clocks() const {
  const bool durations =
      std::ranges::any_of(stamps_, [](const Stamp& stamp) { return stamp.seconds > kSecondsPerDay; });
  std::vector<double> seconds;
  for (const Stamp& stamp : stamps_) {
    const double days = seconds.empty() || durations
                            ? 0
                            : std::round((seconds.back() - stamp.seconds) / kSecondsPerDay * (1 - 1e-12));
    seconds.push_back(stamp.seconds + days * kSecondsPerDay);
  }
  return seconds;
}

bool TimeColumn::is_day_first(std::vector<std::string>& notes) const {
  if (settings_.date_order != DateOrder::kUnsaid) return settings_.date_order == DateOrder::kDayFirst;
  std::optional<std::size_t> doubtful;
  for (std::size_t row = 0; row < stamps_.size(); ++row) {
    const Stamp& stamp = stamps_[row];
    if (stamp.order == Stamp::Order::kKnown || stamp.first == stamp.second) continue;
    if (std::max(stamp.first, stamp.second) > 12) {
      notes.emplace_back(stamp.first > 12 ? "read the day first" : "read the month first");
      return stamp.first > 12;
    }
    if (!doubtful) doubtful = row;
  }
  if (!doubtful) return true;
  if (stamps_[*doubtful].order == Stamp::Order::kUnknown) {
    table_.fail(cells_[*doubtful],
                fmt::format("'{}' could have the day first or the month first", cells_[*doubtful]),
                fmt::format(R"(set {}.date_order to "day-first" or "month-first")", settings_.table));
  }
  notes.emplace_back("read the day first");
  return true;
}

// A typical year of weather takes each month from another year.
void TimeColumn::join_typical_year(std::vector<std::string>& notes) {
  const auto in_year = [](const Stamp& stamp) {
    return std::tuple(stamp.first, stamp.second, stamp.seconds);
  };
  bool years_differ = false;
  for (std::size_t i = 1; i < stamps_.size(); ++i) {
    const bool new_year = stamps_[i].year != stamps_[i - 1].year;
    if (in_year(stamps_[i]) <= in_year(stamps_[i - 1]) ||
        (new_year && stamps_[i].first != stamps_[i - 1].first + 1))
      return;
    years_differ = years_differ || new_year;
  }
  if (!years_differ) return;
  const bool leap =
      std::ranges::any_of(stamps_, [](const Stamp& stamp) { return stamp.first == 2 && stamp.second == 29; });
  for (Stamp& stamp : stamps_) {
    stamp.year = leap ? 2000 : 2001;
    stamp.zone = 0;
  }
  notes.emplace_back("joined months of different years into one");
}

std::vector<double> TimeColumn::seconds_of_dates(const std::vector<bool>& is_empty,
                                                 std::vector<std::string>& notes) {
  const bool day_first = is_day_first(notes);
  for (std::size_t row = 0; row < stamps_.size(); ++row) {
    Stamp& stamp = stamps_[row];
    if (stamp.order != Stamp::Order::kKnown && day_first) std::swap(stamp.first, stamp.second);
    if (stamp.zone.has_value() != stamps_.front().zone.has_value())
      table_.fail(cells_[row],
                  fmt::format("only one of '{}' and '{}' has a time zone", cells_.front(), cells_[row]));
    if (day_number(stamp.year, stamp.first, stamp.second)) continue;
    table_.fail(cells_[row],
                fmt::format("'{}' is no date with the {} first", cells_[row], day_first ? "day" : "month"),
                fmt::format("write all dates in one order, and name it in {}.date_order", settings_.table));
  }
  join_typical_year(notes);
  std::vector<double> seconds;
  for (const Stamp& stamp : stamps_)
    seconds.push_back(kSecondsPerDay * day_number(stamp.year, stamp.first, stamp.second).value_or(0) +
                      stamp.seconds - 60.0 * stamp.zone.value_or(0));
  const bool in_utc = !table_.header().empty() &&
                      lower_case(table_.header()[columns_.front()]).find("utc") != std::string::npos;
  if (!stamps_.front().zone && !in_utc) {
    if (const int changes = undo_clock_changes(seconds, is_empty); changes > 0)
      notes.push_back(fmt::format("undid {} change{} of the clocks", changes, changes == 1 ? "" : "s"));
  }
  // Seconds since 1970 would leave a fraction only six digits once they are divided by the unit.
  const double origin =
      kSecondsPerDay *
      day_number(stamps_.front().year, stamps_.front().first, stamps_.front().second).value_or(0);
  for (double& time : seconds) time -= origin;
  return seconds;
}

double typical_spacing(std::span<const double> times) {
  std::vector<double> distances;
  for (std::size_t i = 1; i < times.size(); ++i) {
    if (const double distance = std::abs(times[i] - times[i - 1]); distance > 0)
      distances.push_back(distance);
  }
  if (distances.empty()) return 0;
  const auto middle = distances.begin() + (std::ssize(distances) - 1) / 2;
  std::ranges::nth_element(distances, middle);
  return *middle;
}

}  // namespace gnmpc::problem
