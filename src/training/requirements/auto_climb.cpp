#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "training/auto/climb_rules.hpp"
#include "training/auto/climber.hpp"
#include "training/auto/tolerance.hpp"
#include "training/requirements/climb.hpp"
#include "training/requirements/step_test.hpp"

namespace gnmpc::training::constrained {
namespace {

// Four episodes make the tail of a rule's margins.
constexpr std::int64_t kFirstBatch = 16;
// Below this, the noise's own estimate is too uncertain to end on, as in climber.cpp.
constexpr std::int64_t kFewestToEnd = 128;
// On a simulator the radius may grow so far while every step does as predicted. It then crosses any distance
// that a plain Newton step would.
constexpr double kLongestRadius = 64;
// Steps this short are lost in a sample's own roughness, or without noise in the solver's tolerance.
constexpr double kShortestRadius = 1e-3;
constexpr double kShortestExactRadius = 1e-6;
// A restart has so many with each of its two sizes of batch. Most reach their basin's floor in half as many.
constexpr int kStepsOnTrial = 12;
// With one size of batch. A climb that needs more is crawling along a kink.
constexpr int kMostSteps = 40;
constexpr int kMostExactSteps = 300;
// Where the MPC switches between local minima, or the loop amplifies small errors, a few episodes swamp the
// gradient and the curvature, and any batch may seem to be at an optimum. One or two such steps may only have
// been too long.
constexpr int kRoughSteps = 3;
// A search needs about so many episodes to be of use.
constexpr std::int64_t kWorthSearching = 3000;
// As in climb_rules.cpp.
constexpr double kDoubt = 1.2;

struct Plan {
  StepProblem problem;
  ConstrainedStep step;
  double noise = 0;
  double negligible = 0;  // a gain

  [[nodiscard]] bool is_lost_in_noise(double factor) const {
    return step.gain <= factor * noise + negligible;
  }
};

// The trim gives up a hundredth of the spread or more to be sure of a requirement, so a third of that is no
// gain. Nor is a five-hundredth of a violation that stays.
Plan plan_at(const Run& run, StepProblem problem, double radius) {
  Plan plan{std::move(problem)};
  plan.step = constrained_step(plan.problem, radius);
  plan.noise = noise_cost(plan.problem, plan.step, run.current);
  double sensitivity = sensitivity_of(run.state.climb) + reach_of(plan.problem.gradient, plan.problem.metric);
  for (std::size_t k = 0; k < plan.step.unmet.size(); ++k) {
    const Linearised& local = plan.problem.requirements[k];
    if (plan.step.unmet[k])
      plan.negligible += 2e-3 * plan.step.multipliers[k] *
                         std::min(local.value, reach_of(local.gradient, plan.problem.metric));
  }
  plan.negligible += 3 * negligible_gain(run.state.climb.scale, sensitivity);
  return plan;
}

// Whether some requirement that the step moves is further from its limit than the trim should have to go.
bool is_off_its_limits(const Plan& plan) {
  for (std::size_t k = 0; k < plan.step.shifts.size(); ++k) {
    const Linearised& local = plan.problem.requirements[k];
    const double near = 3 * local.standard_error + 1e-3 * yardstick_of(local, plan.problem.metric);
    if (plan.step.multipliers[k] > 0 && !plan.step.unmet[k] && std::abs(plan.step.shifts[k]) > near)
      return true;
  }
  return false;
}

bool is_surely_unmet(const Plan& plan) {
  for (std::size_t k = 0; k < plan.step.unmet.size(); ++k) {
    const Linearised& local = plan.problem.requirements[k];
    if (plan.step.unmet[k] &&
        local.value > 2 * local.standard_error + 1e-3 * yardstick_of(local, plan.problem.metric))
      return true;
  }
  return false;
}

// Judged by a long step too, so that a small radius cannot pass for an optimum.
bool leaves_nothing(const Run& run, const Plan& plan) {
  if (!plan.is_lost_in_noise(2) || is_off_its_limits(plan)) return false;
  if (!plan.step.on_edge) return true;
  const Plan far = plan_at(run, plan.problem, std::max(4 * run.state.climb.radius, 4 * kLargestRadius));
  return far.is_lost_in_noise(3) && far.step.meets_all() == plan.step.meets_all();
}

bool wants_more_episodes(const Run& run, const Plan& plan) {
  const Position& at = run.state.position;
  if (at.exact || at.episodes >= kLargestAutoBatch) return false;
  for (std::size_t k = 0; k < plan.step.multipliers.size(); ++k) {
    const Gauge gauge(run.task.requirements[k], (*run.current.samples)[k]);
    if (plan.step.multipliers[k] > 0 && run.task.requirements[k].is_share() &&
        gauge.extrapolates(level_of(run.task, k)) && !is_surely_unmet(plan))
      return true;
  }
  return at.episodes < kFewestToEnd || plan.noise > plan.negligible;
}

bool is_blind(const Run& run, const StepProblem& problem) {
  // As kNoEffect in reach.cpp.
  constexpr double kRounding = 1e-11;
  const ReturnScale& scale = run.state.climb.scale;
  return reach_of(problem.gradient, problem.metric) + stiffness(problem.curvature, problem.metric) <=
             kRounding * std::max(std::abs(scale.mean), scale.spread) &&
         std::ranges::all_of(problem.requirements, [&](const Linearised& local) {
           return reach_of(local.gradient, problem.metric) <= kRounding * yardstick_of(local, problem.metric);
         });
}

Candidate end_of_climb(const Run& run, const Plan& plan, bool is_optimum) {
  const int iteration = run.progress.history.back().iteration;
  const Climb& climb = run.state.climb;
  Stop stop{StopReason::kConverged,
            "Converged: no change of the parameters that keeps the requirements improves the return by more "
            "than its noise."};
  if (is_blind(run, plan.problem)) {
    stop = stop_when_flat(run.current, iteration);
  } else if (!is_optimum || run.state.rough_steps >= kRoughSteps) {
    stop = {StopReason::kStalled,
            fmt::format("Stalled: {}. These parameters need not be the best that meet the requirements.",
                        climb.obstacle ? "further steps make the solves or the closed loop fail"
                                       : "steps along the gradient no longer do what it predicts")};
  }
  if (climb.scale.failed_share > 0.5) stop = stop_when_most_solves_fail(iteration, climb.scale.failed_share);
  return is_surely_unmet(plan) ? run.candidate(plan.problem, plan.step, stop)
                               : run.unfinished_candidate(stop);
}

// A black box need not repeat its episodes.
void remember_secants(Run& run, const Plan& plan, const Evaluation& batch) {
  // Older ones are from too far away.
  constexpr std::size_t kMostSecants = 10;
  if (run.task.settings.is_black_box() || missed_its_bands(run.task, *batch.samples)) return;
  std::vector<Secants>& secants = run.state.secants;
  if (auto found = find_secants(run.task, plan.problem, plan.step, run.current, batch))
    secants.push_back(std::move(*found));
  if (secants.size() > std::min(run.task.start.size() + 1, kMostSecants)) secants.erase(secants.begin());
}

void take_step(Run& run, const Plan& plan, std::int64_t episodes) {
  Climb& climb = run.state.climb;
  const ConstrainedStep& step = plan.step;
  const std::vector<double> point = step_within(run.task.parameters, climb.point, step.step);
  ++run.state.position.steps;
  std::optional<Evaluation> batch = run.try_point(point, episodes, step.shifts, climb.obstacle);
  const double shorter = std::clamp(step.size / 3, climb.radius / 10, climb.radius);
  if (!batch) {
    climb.radius = shorter;
    return;
  }
  const StepOutcome outcome = test_step(run.task, plan.problem, step, run.current, *batch);
  const double allowed = std::max({outcome.promise, plan.noise, 0.1 * plan.negligible});
  const double shortfall =
      outcome.shortfall - std::min(kDoubt * outcome.standard_error, climb.scale.spread + allowed);
  remember_secants(run, plan, *batch);
  const double scatter = outcome.standard_error * std::sqrt(static_cast<double>(run.current.returns.size()));
  const bool is_erratic = step.meets_all() && scatter > 0.5 * climb.scale.spread + 2 * outcome.promise;
  const bool crossed_a_kink = outcome.miss > 1 && step.size < 0.3 * kLargestRadius;
  if (!run.task.settings.is_black_box() && (is_erratic || crossed_a_kink)) ++run.state.rough_steps;
  if (shortfall > allowed) {
    climb.radius = shorter;
    return;
  }
  // Steps to and fro across a valley keep missing a limit, and so always have that to promise.
  const double expected =
      std::max({0.8 * step.gain + 0.2 * outcome.promise, plan.noise, 0.1 * plan.negligible});
  if (shortfall > 0.7 * expected) {
    climb.radius = std::clamp(step.size / 2, climb.radius / 4, climb.radius);
  } else if (step.on_edge && outcome.shortfall < 0.4 * expected) {
    const bool runs =
        run.task.settings.searches() && outcome.shortfall < 0.1 * expected && !plan.is_lost_in_noise(8);
    climb.radius = std::max(climb.radius, std::min(2 * climb.radius, runs ? kLongestRadius : kLargestRadius));
  }
  if (!step.on_edge) climb.radius = std::min(climb.radius, std::max(kLargestRadius, 2 * step.size));
  if (!step.on_edge || !plan.is_lost_in_noise(2)) climb.obstacle.reset();
  run.accept(point, std::move(*batch));
}

// At ever longer intervals, since it takes a pass through every step.
void look_for_jumps(Run& run) {
  if (run.state.jumps || !run.task.has_jump || !std::has_single_bit(run.progress.history.size())) return;
  run.state.jumps = run.task.has_jump(run.state.climb.point, run.current);
}

}  // namespace

std::int64_t first_batch_of_auto(const Run& run) {
  return run.whole(std::clamp<std::int64_t>(run.left_to_climb() / 8, 4, kFirstBatch));
}

std::optional<Candidate> climb_by_auto(Run& run) {
  Climb& climb = run.state.climb;
  const Position& at = run.state.position;
  look_for_jumps(run);
  const Plan plan = plan_at(run, run.step_problem(), climb.radius);
  const bool is_rough = run.state.rough_steps >= kRoughSteps;
  if (is_rough && run.state.searches == 0 && run.task.settings.searches() &&
      run.left_to_climb() > kWorthSearching)
    return end_of_climb(run, plan, false);
  const bool is_idle = leaves_nothing(run, plan);
  run.state.idle_steps = is_idle ? run.state.idle_steps + 1 : 0;
  // Where noise is left, one batch may seem idle by chance.
  const bool is_optimum = run.state.idle_steps >= (plan.noise > plan.negligible || is_rough ? 2 : 1);
  const bool is_stuck = climb.radius < (at.exact ? kShortestExactRadius : kShortestRadius) ||
                        at.steps >= (at.exact ? kMostExactSteps : kMostSteps);
  // A violation that a few episodes seem to show is not chased far.
  const bool in_doubt = !plan.step.meets_all() && !is_surely_unmet(plan);
  const bool wants_more = wants_more_episodes(run, plan);
  const bool can_grow = !at.exact && at.episodes < kLargestAutoBatch;
  if ((is_optimum && !wants_more) || (is_stuck && (!can_grow || at.episodes >= kFewestToEnd)))
    return end_of_climb(run, plan, is_optimum);

  const bool grows = can_grow && (is_stuck || in_doubt || (wants_more && plan.is_lost_in_noise(4)));
  const std::int64_t episodes =
      grows ? run.whole(std::min<std::int64_t>(2 * at.episodes, kLargestAutoBatch)) : at.episodes;
  if (run.state.on_trial && (episodes > 2 * kFirstBatch || (!at.exact && at.steps >= kStepsOnTrial)))
    return end_of_climb(run, plan, false);
  if (run.left_to_climb() < episodes)
    return run.unfinished_candidate(stop_at_budget(*run.task.settings.episode_budget()));
  if (grows && (is_stuck || in_doubt)) {
    std::optional<Evaluation> batch = run.try_point(climb.point, episodes, {}, climb.obstacle);
    if (!batch) return end_of_climb(run, plan, false);
    // Other episodes have other kinks.
    if (is_stuck) climb.radius = std::max(climb.radius, 30 * kShortestRadius);
    run.accept(std::vector(climb.point), std::move(*batch));
  } else {
    take_step(run, plan, episodes);
  }
  return std::nullopt;
}

}  // namespace gnmpc::training::constrained
