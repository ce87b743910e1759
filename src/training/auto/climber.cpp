#include "training/auto/climber.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "gnmpc/error.hpp"
#include "training/auto/climb_rules.hpp"
#include "training/auto/reach.hpp"
#include "training/auto/secants.hpp"
#include "training/auto/tolerance.hpp"

namespace gnmpc::training {
namespace {

// Of the episodes that the belief is worth. A step then costs a fixed share of what is known, so a budget of
// N episodes near the optimum takes about log N steps.
constexpr double kBatchShare = 0.3;
// Steps that are mostly noise spoil the belief as fast as small batches fill it, and then it never grows. So
// a batch is also at least this share of the episodes lately spent on such steps. With it the quadrotor ends
// within 2% of its best in 2,000 episodes, and without it up to 7% short.
constexpr double kNoisyShare = 0.15;
// One step may fail for its length. If a third of it fails too, the belief itself is in doubt.
constexpr int kRejectionsBeforeDoubt = 2;
// The action changes by a millionth of its spread, which the solver's tolerance begins to blur.
constexpr double kSmallestRadius = 1e-6;
// A step this short that the radius did not limit is rounding.
constexpr double kNoStep = kSmallestRadius;
// The verdict must hold on several batches, since one may seem quiet by chance.
constexpr int kIdleStepsToEnd = 3;
// Below this, the covariance that measures the noise is itself uncertain by over 15%.
constexpr double kFewestToConverge = 100;
// Beyond so many episodes in the belief, the tolerance grows with them. The reactor with 13 parameters then
// stops within 1% of the spread of its optimum, after about 2,000 in all.
constexpr double kEnoughForMost = 500;

// The last batch is a small one: it only tests the step that used all the others.
std::int64_t batch_size(const Trials& trials, const Climb& climb, std::int64_t allowed) {
  const auto wanted = static_cast<std::int64_t>(std::min<double>(
      std::max(kBatchShare * climb.belief.episodes, kNoisyShare * climb.noisy_episodes), kLargestAutoBatch));
  const std::int64_t affordable = (allowed - trials.fewest()) / trials.unit() * trials.unit();
  return std::max(trials.fewest(), std::min(trials.in_units(wanted), affordable));
}

// The gradient is within its own noise of zero, and more episodes could gain next to nothing.
bool leaves_nothing(const Climb& climb, const Proposal& proposal) {
  if (!proposal.on_edge && proposal.size < kNoStep) return true;
  const double negligible = negligible_gain(climb.scale, sensitivity_of(climb));
  // Without noise, Gauss-Newton gains two more digits in a step or two.
  const double certain = 0.01 * negligible;
  // Doubling a belief worth N episodes halves the noise's cost. In the end the price of that counts.
  const double worth_it = negligible * std::max(1.0, climb.belief.episodes / kEnoughForMost);
  return proposal.gain <= 2 * proposal.noise + certain &&
         proposal.noise <= (climb.belief.episodes >= kFewestToConverge ? worth_it : certain);
}

// Judged by long steps, so that neither a collapsed radius nor a metric that is too tight can pass for an
// optimum.
bool is_at_optimum(const Task& task, const Climb& climb, const Proposal& proposal) {
  constexpr double kFarRadius = 30;  // three times as far as the metric may drift
  // At the level of rounding, steps fail their tests by chance.
  if (proposal.on_edge && climb.radius < 100 * kSmallestRadius &&
      plan_step(task, climb, kFarRadius).proposal.size < kNoStep)
    return true;
  if (std::ranges::max(climb.strides) > 1 || !leaves_nothing(climb, proposal)) return false;
  if (!proposal.on_edge) return true;
  const Proposal far = plan_step(task, climb, kFarRadius).proposal;
  return leaves_nothing(climb, plan_step(task, climb, kLargestRadius).proposal) &&
         far.gain <= 3 * far.noise + negligible_gain(climb.scale, sensitivity_of(climb));
}

// Long strides are blamed before the radius.
void reject(Climb& climb, const Proposal& proposal, std::optional<Stop> obstacle) {
  if (std::ranges::max(climb.strides) > 1) {
    for (std::size_t i = 0; i < climb.strides.size(); ++i) {
      climb.strides[i] = std::max(1.0, std::sqrt(climb.strides[i]) / 2);
      climb.shrinking[i] = climb.shrinking[i] && climb.strides[i] > 1;
    }
    return;
  }
  climb.radius = radius_after_rejection(climb, proposal);
  climb.obstacle = std::move(obstacle);
  ++climb.rejections;
}

// Without a jump, an episode's gain is of the size of its slopes at the step's two ends.
void add_to_lead(const Task& task, Climb& climb, const Proposal& proposal, const Evaluation& batch,
                 std::size_t paired) {
  constexpr double kBeyondSlopes = 10;
  Lead& lead = climb.lead;
  if (proposal.gain > 2 * proposal.noise) {
    lead.promised += proposal.gain - 2 * proposal.noise;
    lead.variance += std::pow(standard_error_along(climb.belief, proposal.step), 2);
  }
  const auto slope = [&step = proposal.step](const Matrix& gradients, std::size_t episode) {
    return std::inner_product(step.begin(), step.end(), &gradients.values[episode * step.size()], 0.0);
  };
  const double share = 1 / static_cast<double>(paired);
  for (std::size_t k = 0; k < paired; ++k) {
    const std::size_t before = climb.returns.size() - paired + k;
    const double gain = batch.returns[k] - climb.returns[before];
    const double slopes = std::abs(slope(climb.episode_gradients, before)) +
                          std::abs(slope(batch.episode_gradients, k)) + proposal.bend;
    lead.measured += share * gain;
    // A black box need not repeat its episodes.
    const bool jumped = !task.settings.is_black_box() && std::abs(gain) > kBeyondSlopes * slopes;
    (jumped ? lead.jumped : lead.explained) += share * std::abs(gain);
  }
}

void take_batch(Trials& trials, Climb& climb, const Plan& plan, const Evaluation& batch,
                std::int64_t paired) {
  move_climb(trials.task(), climb, plan.point, batch, plan.reciprocal ? Matrix() : plan.proposal.response);
  climb.next_episode += std::ssize(batch.returns) - paired;
}

// The batch begins with episodes that ran before the step, and so tests it without their randomness.
std::optional<Evaluation> try_step(Trials& trials, Climb& climb, const Plan& plan, std::int64_t count,
                                   int iteration) {
  const Task& task = trials.task();
  const Proposal& proposal = plan.proposal;
  const std::int64_t paired = std::min(trials.in_units(count / 4), std::ssize(climb.returns) / 2);
  Evaluation batch;
  try {
    batch = trials.differentiate(plan.point, climb.next_episode - paired, count, climb.damping, climb.belief,
                                 most_failures(task, count, climb.scale.failed_share));
  } catch (const ComputationError& error) {
    reject(climb, proposal, stop_for_rollout(iteration, error.what()));
    return std::nullopt;
  }
  if (fails_too_often(batch, climb.scale.failed_share)) {
    reject(climb, proposal, stop_for_failures(task.settings, iteration, batch));
    return std::nullopt;
  }
  const auto tested = static_cast<std::size_t>(paired);
  const Outcome outcome = paired_outcome(climb, proposal, batch, tested, task.settings.estimator != "critic");
  if (!plan.reciprocal && !task.settings.is_black_box()) add_secant(climb, plan.point, batch, tested);
  climb.damping = damping_after(climb, proposal, outcome, task.settings.damping);
  if (did_harm(climb, proposal, outcome)) {
    reject(climb, proposal, std::nullopt);
    return std::nullopt;
  }
  // One step that stands out of the noise may be chance, and several are a new stretch of the climb.
  climb.noisy_episodes = proposal.gain < 2 * proposal.noise
                             ? climb.noisy_episodes + static_cast<double>(count)
                             : 0.9 * climb.noisy_episodes;
  climb.radius = radius_after_acceptance(climb, proposal, outcome);
  // A step that had to be cut short has not got past what stood in its way.
  if (!proposal.on_edge || proposal.gain > negligible_gain(climb.scale, sensitivity_of(climb)))
    climb.obstacle.reset();
  add_to_lead(task, climb, proposal, batch, tested);
  adapt_strides(task, climb, plan, batch, tested);
  take_batch(trials, climb, plan, batch, paired);
  return batch;
}

}  // namespace

Evaluation begin_climb(Trials& trials, Climb& climb, const std::vector<double>& point,
                       std::optional<std::int64_t> most_failures) {
  const std::int64_t first = trials.unused_episode();
  Evaluation batch =
      trials.differentiate(point, first, trials.fewest(), trials.task().settings.damping, {}, most_failures);
  if (batch.returns.empty()) throw ComputationError("too many solves failed");
  climb = first_climb(trials.task(), point, batch);
  climb.next_episode = first + trials.fewest();
  return batch;
}

std::optional<Evaluation> climb_on(Trials& trials, Climb& climb, std::int64_t allowed, int iteration) {
  const std::int64_t count = batch_size(trials, climb, allowed);
  try {
    Plan plan = plan_step(trials.task(), climb, climb.radius);
    const bool flat = is_flat(climb);
    climb.idle_steps = flat || is_at_optimum(trials.task(), climb, plan.proposal) ? climb.idle_steps + 1 : 0;
    if (!flat && climb.rejections < kRejectionsBeforeDoubt)
      return try_step(trials, climb, plan, count, iteration);
    Evaluation batch =
        trials.differentiate(climb.point, climb.next_episode, count, climb.damping, climb.belief);
    take_batch(trials, climb, {plan.proposal, climb.point}, batch, 0);
    if (is_flat(climb) != flat) climb.idle_steps = 0;
    if (is_flat(climb)) climb.obstacle = stop_when_flat(batch, iteration + 1);
    return batch;
  } catch (const ComputationError& error) {
    climb.obstacle = stop_for_update(iteration, error.what());
    climb.radius = 0.1 * kSmallestRadius;
    return std::nullopt;
  }
}

std::optional<Evaluation> shift_climb(Trials& trials, Climb& climb, const std::vector<double>& point) {
  try {
    const Plan plan = plan_step(trials.task(), climb, climb.radius);
    Evaluation batch =
        trials.differentiate(point, climb.next_episode, trials.fewest(), climb.damping, climb.belief);
    climb.point = point;
    take_batch(trials, climb, {plan.proposal, point}, batch, 0);
    return batch;
  } catch (const ComputationError&) {
    return std::nullopt;
  }
}

std::optional<Standing> end_of(const Climb& climb) {
  // A belief of many episodes is not quiet by chance.
  const int needed = climb.belief.episodes > 3 * kFewestToConverge && !is_flat(climb) ? 1 : kIdleStepsToEnd;
  if (climb.idle_steps >= needed) return is_flat(climb) ? Standing::kFlat : Standing::kOptimum;
  if (climb.radius < kSmallestRadius)
    return climb.idle_steps > 0 && !climb.obstacle ? Standing::kOptimum : Standing::kStuck;
  return std::nullopt;
}

double sensitivity_of(const Climb& climb) { return stiffness(climb.belief.curvature, climb.metric); }

}  // namespace gnmpc::training
