#include "problem/series/clock_changes.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>
#include <numeric>

#include "problem/series/time_column.hpp"

namespace gnmpc::problem {
namespace {

enum class Change { kNone, kForwards, kBack };

// The change that may happen around that time, which is between 00:00 and 04:00.
Change change_near(double seconds) {
  using namespace std::chrono;
  const double days_since = std::floor(seconds / (24 * kHour));
  const sys_days today{days{static_cast<int>(days_since)}};
  if (weekday(today) != Sunday || seconds - 24 * kHour * days_since > 4 * kHour) return Change::kNone;
  const year_month_day date(today);
  const unsigned week = (static_cast<unsigned>(date.day()) + 6) / 7;
  const bool last = year_month_day(today + days{7}).month() != date.month();
  const auto is = [&date](month name, bool in_week) { return date.month() == name && in_week; };
  if (is(March, last || week == 2) || is(September, last) || is(October, week == 1)) return Change::kForwards;
  return is(October, last) || is(November, week == 1) || is(April, week == 1) ? Change::kBack : Change::kNone;
}

}  // namespace

int undo_clock_changes(std::vector<double>& seconds, const std::vector<bool>& is_empty) {
  // A row follows on from the one before if it comes at most this much later.
  const double next = 1.5 * typical_spacing(seconds);
  if (next > 1.5 * kHour) return 0;
  std::vector<std::size_t> rows(seconds.size());
  std::iota(rows.begin(), rows.end(), 0);
  if (seconds.back() < seconds.front()) std::ranges::reverse(rows);

  const std::vector<double> local = seconds;
  int changes = 0;
  double shift = 0;
  double last_change = -std::numeric_limits<double>::infinity();
  for (std::size_t i = 1, filled = 0; i < rows.size(); ++i) {
    const double now = local[rows[i]];
    const Change change = now - last_change > 24 * kHour ? change_near(now) : Change::kNone;
    const double back = now + kHour - local[rows[i - 1]];
    const double forwards = now - kHour - local[rows[filled]];
    // Where every row comes twice, a repeated time is no change of the clocks.
    const bool doubled = i + 2 < rows.size() && back == kHour && local[rows[i + 1]] == local[rows[i + 2]];
    const bool went_back = change == Change::kBack && back > 0 && back <= std::min(next, kHour) && !doubled;
    // The skipped hour begins at 01:00 or later.
    const bool went_forwards = change == Change::kForwards && !is_empty[rows[i]] && forwards > next / 3 &&
                               forwards <= next && change_near(now - 2 * kHour) == change;
    if (went_back || went_forwards) {
      shift += went_back ? kHour : -kHour;
      last_change = now;
      ++changes;
    }
    for (std::size_t skipped = filled + 1; went_forwards && skipped < i; ++skipped)
      seconds[rows[skipped]] = std::numeric_limits<double>::quiet_NaN();
    if (!is_empty[rows[i]]) filled = i;
    seconds[rows[i]] += shift;
  }
  return changes;
}

}  // namespace gnmpc::problem
