#include "rollout/requirements/verdict.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numbers>
#include <numeric>

namespace gnmpc::rollout {
namespace {

using Verdict = JudgedRequirement::Verdict;

// A mean has no known range, so its bound rests on the spread that the sample shows. The usual rule of thumb.
constexpr std::int64_t kFewestForMean = 30;

// Equal episodes, and how many there are.
struct Observation {
  double amount, count, times;
};

// P(Σ Eᵢ yᵢ > 0) for independent exponential Eᵢ and y = amount − level · count, by the saddlepoint formula of
// Lugannani and Rice (1980). The cumulant function is K(t) = −Σ log(1 − t yᵢ).
double chance_above(std::span<const Observation> observations, double level) {
  double lowest = 0;
  double highest = 0;
  for (const auto& [amount, count, times] : observations) {
    lowest = std::min(lowest, amount - level * count);
    highest = std::max(highest, amount - level * count);
  }
  if (highest == 0 || lowest == 0) return highest > 0 ? 1 : 0;
  double left = 1 / lowest;
  double right = 1 / highest;
  double t = 0;
  double curvature = 0;
  for (int iteration = 0; iteration < 100; ++iteration) {
    double slope = curvature = 0;
    for (const auto& [amount, count, times] : observations) {
      const double y = amount - level * count;
      slope += times * y / (1 - t * y);
      curvature += times * std::pow(y / (1 - t * y), 2);
    }
    if (slope * slope < 1e-16 * curvature) break;
    (slope > 0 ? right : left) = t;
    t -= slope / curvature;
    if (!(t > left && t < right)) t = 0.5 * (left + right);
  }
  double cumulant = 0;
  for (const auto& [amount, count, times] : observations)
    cumulant -= times * std::log1p(-t * (amount - level * count));
  const double w = std::copysign(std::sqrt(std::max(-2 * cumulant, 0.0)), t);
  // The formula is 0/0 at the centre, where no bound lies.
  if (std::abs(w) < 1e-3) return 0.5;
  const double density = std::exp(-0.5 * w * w) / std::sqrt(2 * std::numbers::pi);
  return 0.5 * std::erfc(w / std::numbers::sqrt2) + density * (1 / (t * std::sqrt(curvature)) - 1 / w);
}

// Gaffke's bound (2005): a quantile of the mean with random weights, after adding one episode that has
// `worst` in every unit. For episodes that either break a rule or do not, it is that of Clopper and Pearson.
double upper_bound_of(const RequirementSample& sample, double sign, double worst, double risk) {
  std::map<std::pair<double, double>, double> distinct;
  for (std::size_t e = 0; e < sample.counts.size(); ++e)
    ++distinct[{sign * sample.amounts[e], sample.counts[e]}];
  const double longest = std::ranges::max(sample.counts);
  std::vector<Observation> observations{{worst * longest, longest, 1}};
  for (const auto& [key, times] : distinct) observations.push_back({key.first, key.second, times});
  double low = sign * mean_per_unit(sample.amounts, sample.counts).value;
  double high = worst;
  const double start = low;
  // To a millionth of the way from the mean.
  for (int halvings = 0; halvings < 60 && high - low > 1e-6 * (high - start); ++halvings) {
    const double middle = 0.5 * (low + high);
    (chance_above(observations, middle) > risk ? low : high) = middle;
  }
  return high;
}

// For a mean, the worst that an episode can be is taken to lie twice as far out as the worst that was seen.
std::pair<double, double> bounds_of(const Requirement& requirement, const RequirementSample& sample,
                                    double mean, double risk) {
  if (sample.exact) return {mean, mean};
  double lowest = requirement.is_share() ? 0 : mean;
  double highest = requirement.is_share() ? 1 : mean;
  for (std::size_t e = 0; !requirement.is_share() && e < sample.counts.size(); ++e) {
    lowest = std::min(lowest, 2 * sample.amounts[e] / sample.counts[e] - mean);
    highest = std::max(highest, 2 * sample.amounts[e] / sample.counts[e] - mean);
  }
  return {0.0 - upper_bound_of(sample, -1, -lowest, risk), upper_bound_of(sample, 1, highest, risk)};
}

std::string figure(const Requirement& requirement, double value, int digits) {
  return requirement.is_share() ? fmt::format("{:.{}g}%", 100 * value, digits)
                                : fmt::format("{:.{}g}", value, digits);
}

// With as many digits as tell the value from the limit.
std::string measured_text(const JudgedRequirement& judged) {
  int digits = judged.is_share() ? 2 : 3;
  while (digits < 12 && judged.value != judged.limit &&
         figure(judged, judged.value, digits) == figure(judged, judged.limit, digits))
    ++digits;
  const std::string value = figure(judged, judged.value, std::max(digits, judged.value >= 0.995 ? 3 : 0));
  const std::string limit = figure(judged, judged.limit, 10);
  if (judged.is_share())
    return fmt::format("{} of the {} break its rule, where {} may", value, to_string(judged.kind), limit);
  return fmt::format("the mean is {}, and must be at {} {}", value, judged.is_minimum ? "least" : "most",
                     limit);
}

std::string why_undecided(const JudgedRequirement& judged, const RequirementSample& sample, double risk,
                          std::optional<std::int64_t> budget) {
  const std::int64_t most_episodes = budget.value_or(judged.episodes);
  const std::string_view advice = budget ? ". Raise [training] judging_episodes" : "";
  if (sample.estimated) {
    return "No sensor reads the states that it is about, and an observer's estimates cannot confirm or "
           "refute it";
  }
  if (judged.is_share() && judged.limit == 0)
    return "No number of episodes can show that a random plant never breaks a rule. Allow a small share";
  const double needed = judged.is_share() ? episodes_to_confirm(judged.limit, risk) : kFewestForMean;
  if (needed > static_cast<double>(most_episodes)) {
    return fmt::format(
        "{} takes at least {:.0f} episodes, and there are only {}{}",
        judged.is_share() ? "That share is too small for the budget to show: it" : "A verdict on a mean",
        needed, most_episodes, advice);
  }
  return fmt::format("That is too near the limit for {} episodes to tell{}", judged.episodes, advice);
}

}  // namespace

SampleMean mean_per_unit(std::span<const double> amounts, std::span<const double> counts) {
  const double units = std::accumulate(counts.begin(), counts.end(), 0.0);
  const double value = std::accumulate(amounts.begin(), amounts.end(), 0.0) / units;
  double squares = 0;
  for (std::size_t e = 0; e < counts.size(); ++e) squares += std::pow(amounts[e] - value * counts[e], 2);
  const auto episodes = static_cast<double>(counts.size());
  return {value, episodes > 1 ? std::sqrt(squares * episodes / (episodes - 1)) / units : 0};
}

double episodes_to_confirm(double share, double risk) {
  return std::ceil(std::log(risk) / std::log1p(-share));
}

JudgedRequirement judge(const Requirement& requirement, const RequirementSample& sample, double risk,
                        std::optional<std::int64_t> budget) {
  const SampleMean mean = mean_per_unit(sample.amounts, sample.counts);
  const auto [lower, upper] = bounds_of(requirement, sample, mean.value, risk);
  const double sign = requirement.is_minimum ? -1 : 1;
  JudgedRequirement judged{requirement};
  judged.value = sign * mean.value;
  judged.standard_error = sample.exact ? 0 : mean.standard_error;
  judged.lower_bound = requirement.is_minimum ? -upper : lower;
  judged.upper_bound = requirement.is_minimum ? -lower : upper;
  judged.episodes = sample.episodes();

  const bool tells = sample.exact || requirement.is_share() || judged.episodes >= kFewestForMean;
  if (tells && !sample.estimated && upper <= sign * requirement.limit) judged.verdict = Verdict::kMet;
  if (tells && !sample.estimated && lower > sign * requirement.limit) judged.verdict = Verdict::kBroken;
  judged.met = judged.verdict == Verdict::kMet;
  if (judged.verdict == Verdict::kBroken) {
    judged.message = fmt::format("the requirement '{}' is broken: {}", judged.name, measured_text(judged));
  } else if (!judged.met) {
    judged.message = fmt::format("the requirement '{}' is neither confirmed nor refuted: {}. {}", judged.name,
                                 measured_text(judged), why_undecided(judged, sample, risk, budget));
  }
  return judged;
}

bool could_be_decided(const JudgedRequirement& judged, const RequirementSample& sample, double risk,
                      std::int64_t most_episodes) {
  if (judged.verdict != Verdict::kUndecided || sample.estimated || judged.episodes >= most_episodes)
    return false;
  return !judged.is_share() || judged.value > judged.limit ||
         (judged.limit > 0 && episodes_to_confirm(judged.limit, risk) <= static_cast<double>(most_episodes));
}

}  // namespace gnmpc::rollout
