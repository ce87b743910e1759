#include <algorithm>

#include "gnmpc/error.hpp"
#include "training/auto/climb_rules.hpp"
#include "training/requirements/climb.hpp"
#include "training/requirements/step_test.hpp"
#include "training/warnings.hpp"

namespace gnmpc::training::constrained {
namespace {

// As in paper_method.cpp.
constexpr int kHalvings = 6;

// Without noise, steps that aim at a limit may all end just beyond it. Aimed a little inside, some rows keep
// it.
StepProblem aimed_inside(StepProblem problem) {
  for (Linearised& local : problem.requirements)
    local.value +=
        1e-3 * std::min(yardstick_of(local, problem.metric), 10 * reach_of(local.gradient, problem.metric));
  return problem;
}

// The rule takes its usual step on the Lagrangian, and a correction then leads back to the limits.
std::vector<double> corrected_rule_step(const Run& run, const StepProblem& problem,
                                        const ConstrainedStep& newton, Moments& moments) {
  Evaluation lagrangian{
      .gradient = problem.gradient, .gauss_newton = newton.curvature, .newton_term = run.current.newton_term};
  for (std::size_t k = 0; k < problem.requirements.size(); ++k) {
    for (std::size_t i = 0; i < problem.gradient.size(); ++i)
      lagrangian.gradient[i] -= newton.multipliers[k] * problem.requirements[k].gradient[i];
  }
  const std::vector<double>& point = run.state.climb.point;
  std::vector<double> step =
      update(run.task.settings, lagrangian, moments, room_at(run.task.parameters, point));
  for (int halvings = 0; halvings <= kHalvings; ++halvings) {
    const std::vector<double> target = step_within(run.task.parameters, point, step);
    step = difference(target, point);
    std::vector<Linearised> there = problem.requirements;
    for (Linearised& local : there) local.value += dot(local.gradient, step);
    const ConstrainedStep correction =
        constrained_step(correction_problem(there, newton.multipliers, newton.curvature, problem.metric,
                                            room_for_step(run.task, target)),
                         run.state.climb.radius);
    if (correction.meets_all()) {
      std::ranges::transform(step, correction.step, step.begin(), std::plus{});
      return step;
    }
    for (double& entry : step) entry /= 2;
  }
  return newton.step;
}

void set_step(ConstrainedStep& planned, const StepProblem& problem, const std::vector<double>& step) {
  planned.step = step;
  planned.size = 0;
  for (std::size_t i = 0; i < step.size(); ++i)
    planned.size = std::hypot(planned.size, step[i] * problem.metric[i]);
  for (std::size_t k = 0; k < planned.shifts.size(); ++k)
    planned.shifts[k] = dot(problem.requirements[k].gradient, step);
}

// The rules have no test of their steps. The radius of the corrections follows how well the requirements were
// predicted, and whether a violation that was to shrink did so.
void adapt_radius(Climb& climb, const ConstrainedStep& step, const StepOutcome& outcome) {
  // Shorter corrections could not keep up with the rule's own steps.
  constexpr double kLeastRadius = 1e-3;
  const bool missed = outcome.miss > 0.5 || (!step.meets_all() && outcome.shortfall - outcome.standard_error >
                                                                      0.7 * outcome.promise);
  climb.radius = std::clamp(climb.radius * (missed ? 0.5 : 1.5), kLeastRadius, kLargestRadius);
}

}  // namespace

std::optional<Candidate> climb_by_rule(Run& run) {
  const TrainingSettings& settings = run.task.settings;
  State& state = run.state;
  const int iteration = run.progress.history.back().iteration;
  const StepProblem problem = run.step_problem();
  const StepProblem aimed = state.position.exact ? aimed_inside(problem) : problem;
  ConstrainedStep step = constrained_step(aimed, state.climb.radius);
  const Candidate here =
      run.candidate(problem, step.meets_all() ? step : constrained_step(problem, kLargestRadius), {});
  if (!state.best || settings.resample || is_better(here, *state.best)) state.best = here;
  const auto end = [&](Stop stop) {
    Candidate result = *state.best;
    result.stop = std::move(stop);
    return result;
  };
  if (iteration >= settings.iterations) return end(stop_at_end(iteration));
  if (step.size == 0) {
    if (const std::optional<Stop> flat = stop_without_gradient(run.current, iteration)) return end(*flat);
  }

  // Far from the limits the multipliers mean nothing, and would stay in the rule's averages.
  Moments moments = run.progress.moments;
  try {
    if (step.meets_all()) set_step(step, problem, corrected_rule_step(run, aimed, step, moments));
  } catch (const ComputationError& error) {
    return end(stop_for_update(iteration, error.what()));
  }
  std::optional<Stop> obstacle;
  for (int halvings = 0; halvings <= kHalvings; ++halvings) {
    if (run.left_to_climb() < state.position.episodes) return end(stop_at_budget(*settings.max_episodes));
    const std::vector<double> point = step_within(run.task.parameters, state.climb.point, step.step);
    if (std::optional<Evaluation> batch =
            run.try_point(point, state.position.episodes, step.shifts, obstacle)) {
      if (obstacle) run.ledger.warn(shortened_step_warning(iteration + 1, halvings, obstacle->reason));
      adapt_radius(state.climb, step, test_step(run.task, problem, step, run.current, *batch));
      run.progress.moments = std::move(moments);
      run.accept(point, std::move(*batch));
      return std::nullopt;
    }
    std::vector<double> half = step.step;
    for (double& entry : half) entry /= 2;
    set_step(step, problem, half);
  }
  return end(*obstacle);
}

}  // namespace gnmpc::training::constrained
