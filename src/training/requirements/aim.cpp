#include "training/requirements/aim.hpp"

#include <cmath>
#include <numbers>

#include "rollout/requirements/verdict.hpp"

namespace gnmpc::training::constrained {
namespace {

// The chances that a verdict fails to confirm a requirement: where there will be another, and where not.
constexpr double kFirstMiss = 0.07;
constexpr double kLastMiss = 0.015;
// With no break at all to spare, the verdict passes five times in six at this share of the limit.
constexpr double kLowestAim = 0.05;

// The root of a function that rises from `low` to `high`.
double rising_root(double low, double high, const auto& function) {
  for (int halvings = 0; halvings < 50; ++halvings)
    (function(0.5 * (low + high)) < 0 ? low : high) = 0.5 * (low + high);
  return low;
}

// What a standard normal exceeds with that chance.
double normal_deviate(double chance) {
  return rising_root(0, 10, [chance](double z) { return chance - 0.5 * std::erfc(z / std::numbers::sqrt2); });
}

}  // namespace

// The verdict's bound is about the share found plus z²/2n + z·√(variance + 1/n²), which is right both for
// many breaks and for none. That share is off by the errors of both samples.
Aim aim_for(const Requirement& requirement, const Gauge& gauge, double level, const Sizes& sizes) {
  const auto episodes = static_cast<double>(sizes.verdict);
  const double sure = normal_deviate(sizes.risk);
  const double likely = normal_deviate(sizes.is_last_chance ? kLastMiss : kFirstMiss) *
                        std::sqrt(1 / episodes + 1 / static_cast<double>(sizes.trim));
  if (!requirement.is_share()) {
    const double deviation = gauge.standard_error(level) * std::sqrt(static_cast<double>(gauge.episodes()));
    // The worst episode that the bound adds lies about eight deviations out.
    return {level, deviation * (sure / std::sqrt(episodes) + 8 / episodes + likely)};
  }
  if (requirement.limit == 0 || rollout::episodes_to_confirm(level, sizes.risk) > episodes)
    return {level / 2};
  const double clustering = gauge.clustering(level);
  return {rising_root(kLowestAim * level, level, [&](double share) {
    return share + 0.5 * sure * sure / episodes +
           sure * std::sqrt((clustering * share + 1 / episodes) / episodes) +
           likely * std::sqrt(clustering * share) - level;
  })};
}

}  // namespace gnmpc::training::constrained
