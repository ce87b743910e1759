#include "report/rounding.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace gnmpc::reports {
namespace {

// Beyond these, the zeros are harder to count than an exponent is to read.
constexpr int kHighestPlainPlace = 6;
constexpr int kLowestPlainPlace = -4;
// A double holds 15 digits, and sums over episodes spoil the last few.
constexpr int kMostDigits = 12;

// 2 for 345, and −1 for 0.2.
int leading_place(double value) {
  return std::isnormal(value) ? static_cast<int>(std::floor(std::log10(std::abs(value)))) : 0;
}

// An error keeps two digits if it begins with 1 or 2, and otherwise one.
int last_place_of_error(double error) { return leading_place(error / 3); }

// To a multiple of 10^place, with the zeros that this makes significant.
std::string to_place(double value, int place) {
  if (!std::isfinite(value)) return "not finite";
  place = std::max(place, value == 0 ? place : leading_place(value) + 1 - kMostDigits);
  const double unit = std::pow(10, std::max(place, -300));
  const double shown = std::round(value / unit) * unit + 0.0;
  const int leading = leading_place(shown);
  if (shown == 0 && place < kLowestPlainPlace) return "0";
  if (leading > kHighestPlainPlace || leading < kLowestPlainPlace)
    return fmt::format("{:.{}e}", shown, std::max(leading - place, 0));
  return fmt::format("{:.{}f}", shown, std::max(-place, 0));
}

std::string without_trailing_zeros(std::string number) {
  if (number.find('.') == std::string::npos) return number;
  const std::size_t end = std::min(number.find('e'), number.size());
  const std::size_t last = number.find_last_not_of('0', end - 1);
  const std::size_t kept = number[last] == '.' ? last : last + 1;
  return number.erase(kept, end - kept);
}

}  // namespace

std::string significant(double value, int digits) {
  return without_trailing_zeros(to_place(value, leading_place(value) + 1 - digits));
}

std::string percent(double share) {
  return share > 0 && share < 1e-3 ? "< 0.1%" : significant(100 * share, share < 0.1 ? 2 : 3) + "%";
}

bool is_an_error_bar(double value, double standard_error) {
  return std::isfinite(standard_error) && standard_error > 1e-13 * std::abs(value);
}

std::string rounded(double value, double standard_error) {
  return is_an_error_bar(value, standard_error) ? to_place(value, last_place_of_error(standard_error))
                                                : significant(value);
}

std::string with_error(double value, double standard_error) {
  return rounded(value, standard_error) +
         (is_an_error_bar(value, standard_error) ? " ± " + rounded(standard_error, standard_error) : "");
}

Change::Change(double first, double second, double standard_error) {
  const double size = std::max(std::abs(first), std::abs(second));
  const double difference = is_an_error_bar(size, std::abs(second - first)) ? second - first : 0;
  const bool has_error = is_an_error_bar(size, standard_error);
  const auto text = [&](double value) {
    if (has_error) return rounded(value, standard_error);
    // Four digits, or as many as show two of the change.
    const int extra = difference == 0 ? 0 : leading_place(value) - leading_place(difference) - 2;
    return significant(value, 4 + std::max(extra, 0));
  };
  before = text(first);
  after = text(second);
  const double error = has_error ? standard_error : 0;
  const bool rises = difference > 0 && rounded(difference, error) != rounded(0, error);
  change = (rises ? "+" : "") + with_error(difference, error);
}

}  // namespace gnmpc::reports
