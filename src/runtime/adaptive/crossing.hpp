#pragma once

#include "runtime/adaptive/filippov_field.hpp"

namespace gnmpc::runtime::adaptive {

// Whether the margin is zero, but for rounding or what it moves in this time.
inline bool is_zero(const Margin& margin, double instant) {
  return std::abs(margin.value) <= margin.rounding + instant * std::abs(margin.rate);
}

// The fraction of a step at which a margin first runs out, by the cubic through its ends; infinite if it
// does not. One that rounding left negative at the start runs out when it falls further.
inline double find_crossing(const Margin& start, const Margin& end, double length) {
  constexpr int kSamples = 16;
  constexpr int kBisections = 48;
  const double rounding = start.rounding + end.rounding;
  if (std::isnan(start.value)) return end.value < 0 ? 0.5 : HUGE_VAL;
  const double first = std::max(start.value, 0.0);
  const double rise = end.value - start.value;
  const auto cubic = [&](double s) {
    const double bulge = (1 - s) * (length * start.rate - rise) - s * (length * end.rate - rise);
    return first + s * (rise + (1 - s) * bulge);
  };
  for (int sample = 1; sample <= kSamples; ++sample) {
    double outside = static_cast<double>(sample) / kSamples;
    if (!(cubic(outside) < -rounding)) continue;
    double inside = 0;
    for (int bisection = 0; bisection < kBisections; ++bisection) {
      const double middle = (inside + outside) / 2;
      (cubic(middle) > 0 ? inside : outside) = middle;
    }
    return outside;
  }
  return HUGE_VAL;
}

}  // namespace gnmpc::runtime::adaptive
