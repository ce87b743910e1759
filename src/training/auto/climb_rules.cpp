#include "training/auto/climb_rules.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "training/auto/reach.hpp"
#include "training/auto/trials.hpp"

namespace gnmpc::training {
namespace {

constexpr double kFirstRadius = 0.5 * kLargestRadius;
// A loop that comes to rest hardly varies, and neither does a term whose input is pinned. Without this limit
// on the metric's change, the steps would shrink to nothing in the first case and grow without bound in the
// second.
constexpr double kMetricChange = 10;
// A weight's term may be pinned from the start. Its slope is then the barrier's 1e-13, which this leaves
// idle.
constexpr double kFirstReachOfWeight = 1e4;
// A shortfall counts as far as it exceeds so many standard errors. With 4 episodes, a sound step is then
// blamed one time in six, which only shortens the next. The audits catch what passes.
constexpr double kBenefitOfDoubt = 1.2;

// The mean size of the episodes' gradients over their median size. It is 1.2 for normal gradients, and 5
// where one in a batch of 8 is thirty times the rest. One such batch may be chance.
constexpr double kSwamped = 5;
constexpr double kEven = 2;
constexpr int kSwampedBatchesToDamp = 2;
// Below this the gradient hardly looks beyond the next step.
constexpr double kLeastDamping = 0.1;
// Two sound batches of 8 differ in their curvature by a factor of a few.
constexpr double kStaleCurvature = 20;
// So short a step falls short through a wrong slope, not through curvature.
constexpr double kShortStep = 0.05;

// A parameter that the equations did not reveal is measured by its curvature, and failing that by its slope.
std::vector<double> complete_metric(std::vector<double> metric, std::span<const double> point,
                                    const Belief& belief, const Evaluation& batch) {
  const double size = std::hypot(scale_of(batch).spread, batch.mean_return);
  for (std::size_t i = 0; i < metric.size(); ++i) {
    for (const double other : {std::sqrt(std::abs(belief.curvature(i, i)) / size),
                               std::abs(belief.gradient[i]) / size, 1 / std::abs(point[i]), 1.0}) {
      if (!std::isnormal(metric[i])) metric[i] = other;
    }
  }
  return metric;
}

void adapt_damping(Climb& climb, double most) {
  const Matrix& gradients = climb.episode_gradients;
  std::vector<double> sizes;
  for (std::size_t episode = 0; episode < gradients.rows; ++episode) {
    double squares = 0;
    for (std::size_t i = 0; i < gradients.columns; ++i)
      squares += std::pow(gradients(episode, i) / climb.metric[i], 2);
    if (squares > 0) sizes.push_back(std::sqrt(squares));
  }
  if (sizes.empty()) return;
  std::ranges::sort(sizes);
  const double median = 0.5 * (sizes[sizes.size() / 2] + sizes[(sizes.size() - 1) / 2]);
  const double unevenness =
      std::accumulate(sizes.begin(), sizes.end(), 0.0) / static_cast<double>(sizes.size()) / median;
  climb.swamped_batches = unevenness > kSwamped ? climb.swamped_batches + 1 : 0;
  if (climb.swamped_batches >= kSwampedBatchesToDamp) {
    climb.damping = std::min(most, std::max(0.6 * climb.damping, kLeastDamping));
    ++climb.damping_alarms;
  } else if (unevenness < kEven && climb.damping_alarms > 0) {
    climb.damping += (most - climb.damping) * 0.05 / std::pow(climb.damping_alarms, 2);
  }
}

// The limits follow the parameter's own size, where that has outgrown them.
void limit_metric(const Task& task, Climb& climb) {
  const bool first = climb.first_metric.empty();
  for (std::size_t i = 0; i < climb.metric.size(); ++i) {
    double& metric = climb.metric[i];
    const double size = std::abs(climb.point[i]);
    if (first) {
      if (task.weights[i] && size > 0) metric = std::max(metric, 1 / (kFirstReachOfWeight * size));
      continue;
    }
    const double first_reach = 1 / climb.first_metric[i];
    const double shortest =
        size > 0 ? std::min(first_reach / kMetricChange, size) : first_reach / kMetricChange;
    metric = 1 / std::clamp(1 / metric, shortest, kMetricChange * std::max(first_reach, size));
  }
  if (first) climb.first_metric = climb.metric;
}

// A constant of the model that hardly matters far from the optimum has a long reach there, and one step could
// change its sign. On the reactor that led into side basins, with negative reaction rates. So a correction to
// a constant starts at 15% of it per step, and is given more as the climb goes on.
void limit_corrections(const Task& task, Climb& climb) {
  const double share = 0.15 * (1 + climb.batches / 8.0);
  for (std::size_t i = 0; i < climb.metric.size(); ++i) {
    const double size = task.physical_sizes[i];
    if (size > 1.5 * std::abs(task.start[i])) climb.metric[i] = std::max(climb.metric[i], 1 / (share * size));
  }
}

void settle(const Task& task, Climb& climb, std::vector<double> point, const Evaluation& batch) {
  climb.point = std::move(point);
  climb.metric =
      complete_metric(task.metric(climb.point, batch.trajectories), climb.point, climb.belief, batch);
  limit_metric(task, climb);
  limit_corrections(task, climb);
  ++climb.batches;
  climb.returns = batch.returns;
  climb.episode_gradients = batch.episode_gradients;
  climb.scale = scale_of(batch);
  climb.rejections = 0;
  for (std::size_t i = 0; i < climb.point.size(); ++i) {
    climb.peak_effects[i] = std::max(climb.peak_effects[i], effect_of(climb, i));
    climb.peak_slopes[i] =
        std::max(climb.peak_slopes[i], std::abs(climb.belief.gradient[i] * climb.point[i]));
  }
  adapt_damping(climb, task.settings.damping);
}

// A step is not blamed for less than it promised, nor for less than the noise costs anyway.
double tolerance(const Proposal& proposal) { return std::max(proposal.gain, proposal.noise); }

double sure_shortfall(const Outcome& outcome) {
  return outcome.shortfall - kBenefitOfDoubt * outcome.standard_error;
}

// The shares 0.7 and 0.4 are near the usual 3/4 and 1/4 of a trust region (Nocedal and Wright,
// algorithm 4.1).
bool fell_short(const Proposal& proposal, const Outcome& outcome) {
  return sure_shortfall(outcome) > 0.7 * tolerance(proposal);
}

}  // namespace

Climb first_climb(const Task& task, std::vector<double> point, const Evaluation& batch) {
  Climb climb{.belief = belief_of(batch),
              .radius = kFirstRadius,
              .damping = task.settings.damping,
              .strides = std::vector<double>(point.size(), 1),
              .shrinking = std::vector<bool>(point.size()),
              .peak_effects = std::vector<double>(point.size()),
              .peak_slopes = std::vector<double>(point.size())};
  settle(task, climb, std::move(point), batch);
  return climb;
}

void move_climb(const Task& task, Climb& climb, std::vector<double> point, const Evaluation& batch,
                const Matrix& response) {
  std::vector<double> step(point.size());
  std::ranges::transform(point, climb.point, step.begin(), std::minus{});
  // One exploding episode would otherwise hold every step back for dozens of batches.
  const bool stale = response.empty() || stiffness(climb.belief.curvature, climb.metric) >
                                             kStaleCurvature * stiffness(batch.gauss_newton, climb.metric);
  climb.belief = stale ? belief_of(batch) : pool(climb.belief, step, response, belief_of(batch));
  if (stale) climb.secants.clear();
  settle(task, climb, std::move(point), batch);
}

double stiffness(const Matrix& curvature, std::span<const double> metric) {
  double sum = 0;
  for (std::size_t i = 0; i < metric.size(); ++i) sum += std::abs(curvature(i, i)) / metric[i] / metric[i];
  return sum;
}

Outcome paired_outcome(const Climb& climb, const Proposal& proposal, const Evaluation& batch,
                       std::size_t count, bool own_gradients) {
  const auto share = 1 / static_cast<double>(count);
  Outcome outcome;
  std::vector<double> shortfalls;
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t before = climb.returns.size() - count + k;
    const double* gradient = &climb.episode_gradients.values[before * proposal.step.size()];
    const double own =
        std::inner_product(proposal.step.begin(), proposal.step.end(), gradient, -0.5 * proposal.bend);
    const double gain = batch.returns[k] - climb.returns[before];
    shortfalls.push_back((own_gradients ? own : proposal.gain) - gain);
    outcome.gain += share * gain;
    outcome.shortfall += share * shortfalls.back();
  }
  double squares = 0;
  for (const double shortfall : shortfalls) squares += std::pow(shortfall - outcome.shortfall, 2);
  outcome.standard_error = std::sqrt(share * squares / std::max(static_cast<double>(count) - 1, 1.0));
  return outcome;
}

// The slopes at both ends tell the gain far more sharply than the returns do, unless the return jumps on the
// way.
Outcome unpaired_outcome(const Climb& climb, const Proposal& proposal, const HistoryRow& before,
                         const Evaluation& batch) {
  constexpr double kSureJump = 3;  // standard errors
  Outcome outcome;
  for (const Belief& belief : {climb.belief, belief_of(batch)}) {
    outcome.gain +=
        0.5 * std::inner_product(proposal.step.begin(), proposal.step.end(), belief.gradient.begin(), 0.0);
    outcome.standard_error =
        std::hypot(outcome.standard_error, 0.5 * standard_error_along(belief, proposal.step));
  }
  const double difference = batch.mean_return - before.mean_return;
  const double error = std::hypot(batch.standard_error, before.standard_error);
  if (difference + kSureJump * error < outcome.gain) outcome = {.gain = difference, .standard_error = error};
  outcome.shortfall = proposal.gain - outcome.gain;
  return outcome;
}

bool did_harm(const Climb& climb, const Proposal& proposal, const Outcome& outcome) {
  return outcome.gain < 0 && (sure_shortfall(outcome) > tolerance(proposal) ||
                              -outcome.gain > climb.scale.spread + tolerance(proposal));
}

double damping_after(const Climb& climb, const Proposal& proposal, const Outcome& outcome,
                     double most_damping) {
  return proposal.size < kShortStep && fell_short(proposal, outcome) ? 0.5 * (climb.damping + most_damping)
                                                                     : climb.damping;
}

double radius_after_rejection(const Climb& climb, const Proposal& proposal) {
  return std::clamp(proposal.size / 3, climb.radius / 10, climb.radius);
}

double radius_after_acceptance(const Climb& climb, const Proposal& proposal, const Outcome& outcome) {
  if (fell_short(proposal, outcome)) return std::clamp(proposal.size / 2, climb.radius / 4, climb.radius);
  if (proposal.on_edge && outcome.shortfall < 0.4 * tolerance(proposal))
    return std::min(2 * climb.radius, kLargestRadius);
  return climb.radius;
}

}  // namespace gnmpc::training
