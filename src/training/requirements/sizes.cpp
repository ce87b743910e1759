#include "training/requirements/sizes.hpp"

#include <algorithm>
#include <cmath>

#include "rollout/requirements/verdict.hpp"

namespace gnmpc::training::constrained {
namespace {

// A round keeps every margin. So many take 80 MB.
constexpr std::int64_t kMostMargins = 10'000'000;
// What aiming inside the limits may cost: a share of the spread between episodes, or of the return itself.
constexpr double kCostOfSpread = 0.03;
constexpr double kCostOfReturn = 0.003;
// And how far inside it may aim however little that costs: at three quarters of a share, or a thirtieth of
// the spread of a mean's formula. A verdict of few steps takes a moment, so until then it aims three times as
// near.
constexpr std::int64_t kFewSteps = 250'000;
constexpr double kFarthestInTail = 0.3;
constexpr double kFarthestInSpread = 0.03;
// Below this share of a limit, a single break may undo the verdict.
constexpr double kLowestUsefulAim = 0.1;

// A violation of four standard errors is shown 49 times in 50.
bool could_refute(const Gauge& gauge, double level, std::int64_t episodes) {
  const double error = gauge.standard_error(level) *
                       std::sqrt(static_cast<double>(gauge.episodes()) / static_cast<double>(episodes));
  return gauge.value(level) > 4 * error || gauge.value(level) < -4 * gauge.standard_error(level);
}

// With little noise, the steps of a transient lie far apart, and a slightly lower share may need a much lower
// margin.
double gap_below(const Gauge& gauge, double level, double lower_level) {
  return gauge.value(lower_level) - gauge.value(level) - 3 * gauge.standard_error(lower_level);
}

bool is_large_enough(const Run& run, std::span<const Gauge> gauges, const Sizes& sizes) {
  const Candidate& best = *run.state.best;
  double cost = 0;
  for (std::size_t k = 0; k < gauges.size(); ++k) {
    if (best.unmet[k] && !could_refute(gauges[k], level_of(run.task, k), sizes.verdict)) return false;
    if (!is_worth_judging(run, k, sizes.risk, most_to_judge(run))) continue;
    if (!is_worth_judging(run, k, sizes.risk, sizes.verdict)) return false;
    const Requirement& requirement = run.task.requirements[k];
    const double level = level_of(run.task, k);
    const Aim aim = aim_for(requirement, gauges[k], level, sizes);
    if (requirement.is_share() && aim.level < kLowestUsefulAim * level) return false;
    if (best.multipliers[k] == 0 && aim.excess(gauges[k]) + 2 * gauges[k].standard_error(level) <= 0)
      continue;
    // By the tail's scale, since two quantiles of a small sample may well be the same.
    const double scale = gauges[k].tail_scale(level);
    const double inside = requirement.is_share() ? std::max(scale * std::log(level / aim.level),
                                                            gap_below(gauges[k], level, aim.level))
                                                 : aim.allowance;
    const double nearer =
        sizes.verdict * run.task.steps < kFewSteps && !run.task.settings.is_black_box() ? 3 : 1;
    if (nearer * inside > (requirement.is_share() ? kFarthestInTail : kFarthestInSpread) * scale)
      return false;
    if (best.meets_all()) cost += best.multipliers[k] * inside;
  }
  return cost <= std::max(kCostOfSpread * best.scale.spread, kCostOfReturn * std::abs(best.scale.mean));
}

}  // namespace

std::int64_t largest_round(const Run& run) {
  const std::int64_t fitting = kMostMargins / (run.task.steps * std::ssize(run.task.requirements));
  return std::min(fitting, run.task.only_scenarios.value_or(fitting));
}

std::int64_t most_to_judge(const Run& run) {
  return run.task.only_scenarios.value_or(run.task.settings.judging_budget());
}

bool is_worth_judging(const Run& run, std::size_t k, double risk, std::int64_t most) {
  const Requirement& requirement = run.task.requirements[k];
  return !run.state.best->unmet[k] &&
         (!requirement.is_share() ||
          (requirement.limit > 0 &&
           rollout::episodes_to_confirm(requirement.limit, risk) <= static_cast<double>(most)));
}

Sizes plan_sizes(const Run& run, std::span<const Gauge> gauges) {
  const std::int64_t most = most_to_judge(run);
  const std::int64_t done = gauges.front().episodes();
  const std::int64_t affordable = std::max(done, std::min(run.left_to_trim(), largest_round(run)));
  for (std::int64_t episodes = std::min(kFewestToJudge, most);; episodes = std::min(episodes * 5 / 4, most)) {
    const Sizes sizes{episodes, std::clamp(episodes / 2, done, affordable), kFirstRisk, 2 * episodes > most};
    if (episodes == most || is_large_enough(run, gauges, sizes)) return sizes;
  }
}

}  // namespace gnmpc::training::constrained
