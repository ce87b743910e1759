#include "problem/logs/wild_samples.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace gnmpc::problem {
namespace {

// All nines such as -999 or 9999.9, the ends of 16 bits, or beyond any quantity.
bool looks_like_a_sentinel(double value) {
  const double size = std::abs(value);
  if (size >= 1e20 || size == 32767 || size == 32768 || size == 65535) return true;
  const double below_power = std::pow(10, std::ceil(std::log10(size))) - size;
  return size >= 99 && below_power > 0 &&
         (below_power == 1 || std::abs(below_power - 0.1) < 1e-6 || std::abs(below_power - 0.01) < 1e-6 ||
          below_power == 0.75);
}

}  // namespace

std::vector<std::size_t> find_sentinels(std::span<const double> values) {
  double low = std::numeric_limits<double>::infinity();
  double high = -low;
  for (const double value : values) {
    if (std::isnan(value) || looks_like_a_sentinel(value)) continue;
    low = std::min(low, value);
    high = std::max(high, value);
  }
  // A true value near the others may happen to be 99 or 999, as may a set point that is otherwise 0.
  const double margin = 2 * std::max(high - low, 0.1 * std::max(std::abs(low), std::abs(high)));
  std::vector<std::size_t> rows;
  for (std::size_t row = 0; row < values.size() && low <= high; ++row) {
    const double value = values[row];
    if (value < low - margin || value > std::max(high + margin, 100.0)) rows.push_back(row);
  }
  return rows;
}

std::vector<std::size_t> find_spikes(std::span<const double> values, const std::vector<bool>& starts) {
  // Of the move that nine in ten stay below. For Gaussian noise that is 28 standard deviations.
  constexpr double kLeap = 12;
  constexpr std::size_t kFewest = 20;
  std::vector<std::size_t> present;
  std::vector<bool> follows;
  std::vector<double> moves;
  bool broken = true;
  for (std::size_t row = 0; row < values.size(); ++row) {
    broken = broken || starts[row];
    if (std::isnan(values[row])) continue;
    if (!broken && values[row] != values[present.back()])
      moves.push_back(std::abs(values[row] - values[present.back()]));
    present.push_back(row);
    follows.push_back(!std::exchange(broken, false));
  }
  if (moves.size() < kFewest) return {};
  const auto usual = moves.begin() + std::ssize(moves) * 9 / 10;
  std::ranges::nth_element(moves, usual);
  std::vector<std::size_t> rows;
  for (std::size_t i = 1; i + 1 < present.size(); ++i) {
    const double before = values[present[i - 1]];
    const double after = values[present[i + 1]];
    const double leap = std::min(std::abs(values[present[i]] - before), std::abs(values[present[i]] - after));
    const bool is_return = !rows.empty() && rows.back() == present[i - 1];
    if (follows[i] && follows[i + 1] && !is_return && leap > kLeap * *usual &&
        leap > 4 * std::abs(after - before))
      rows.push_back(present[i]);
  }
  return rows;
}

}  // namespace gnmpc::problem
