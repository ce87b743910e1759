#include "training/auto/reach.hpp"

#include <algorithm>
#include <cmath>

#include "training/auto/secants.hpp"
#include "training/auto/tolerance.hpp"

namespace gnmpc::training {
namespace {

// Of the return's size. An inactive constraint still has a slope of 1e-13, through the solver's barrier.
constexpr double kNoEffect = 1e-11;
// Strides of 1, 4, 16, 64 and 256 take a weight across six decades.
constexpr double kStrideFactor = 4;
constexpr double kLongestStride = 256;
// An effect that is a tenth of what it was is not merely scattering.
constexpr double kFallen = 0.1;
// A parameter can be what holds a step back only if it is a good part of it. Up to ten can be at once.
constexpr double kLeadingShare = 0.3;

bool has_no_effect(const Climb& climb, std::size_t i) {
  return effect_of(climb, i) <= kNoEffect * std::max(std::abs(climb.scale.mean), climb.scale.spread);
}

void hold(Belief& belief, std::size_t i) {
  belief.gradient[i] = 0;
  for (std::size_t j = 0; j < belief.gradient.size(); ++j)
    belief.curvature(i, j) = belief.curvature(j, i) = belief.covariance(i, j) = belief.covariance(j, i) = 0;
}

// Whether a weight's logarithm has stopped mattering.
bool slope_has_faded(const Climb& climb, std::size_t i) {
  const double slope = std::abs(climb.belief.gradient[i] * climb.point[i]);
  return slope < kFallen * climb.peak_slopes[i] && slope < negligible_gain(climb.scale, climb.peak_slopes[i]);
}

// A weight on a pinned input gains a little from every doubling, and ever less. A weight that starts six
// decades too large is idle too, but its effect is growing.
bool has_faded(const Task& task, const Climb& climb, std::size_t i) {
  const double slope = climb.belief.gradient[i];
  if (slope * (climb.point[i] - task.start[i]) <= 0) return false;
  if (task.weights[i] && slope * climb.point[i] > 0 && slope_has_faded(climb, i)) return true;
  return is_idle(climb, i) && effect_of(climb, i) < kFallen * climb.peak_effects[i];
}

// A step p towards zero then leads to θ/(1 + |p/θ|), which is exact if the action is linear in 1/θ. A
// positive weight falls so until it no longer matters, and only then may change its sign.
bool falls_by_factors(const Task& task, const Climb& climb, std::size_t i) {
  return climb.shrinking[i] ||
         (task.weights[i] && task.start[i] > 0 && climb.point[i] > 0 && !slope_has_faded(climb, i));
}

// At a stride of 1 such a step divides by no more than the strides' factor.
double longest_fall(const Climb& climb, std::size_t i) {
  return (kStrideFactor * climb.strides[i] - 1) * std::abs(climb.point[i]);
}

void set_room_to_fall(const Variable& bounds, const Climb& climb, std::size_t i, Room& room) {
  const double value = climb.point[i];
  const double bound = value > 0 ? bounds.min : bounds.max;
  double fall = longest_fall(climb, i);
  if (bound / value > 0) fall = std::min(fall, std::abs(value) * (value / bound - 1));
  (value > 0 ? room.lower[i] : room.upper[i]) = value > 0 ? -fall : fall;
}

double mean_slope(const Matrix& gradients, std::size_t first, std::size_t count, std::size_t i) {
  double sum = 0;
  for (std::size_t episode = first; episode < first + count; ++episode) sum += gradients(episode, i);
  return sum / static_cast<double>(count);
}

}  // namespace

double effect_of(const Climb& climb, std::size_t parameter) {
  const double reach = 1 / climb.metric[parameter];
  return (std::abs(climb.belief.gradient[parameter]) +
          0.5 * std::abs(climb.belief.curvature(parameter, parameter)) * reach) *
         reach;
}

bool is_idle(const Climb& climb, std::size_t parameter) {
  return has_no_effect(climb, parameter) ||
         effect_of(climb, parameter) <= 0.1 * negligible_gain(climb.scale, climb.peak_effects[parameter]);
}

bool is_flat(const Climb& climb) {
  for (std::size_t i = 0; i < climb.point.size(); ++i) {
    if (!has_no_effect(climb, i)) return false;
  }
  return true;
}

Plan plan_step(const Task& task, const Climb& climb, double radius) {
  Belief belief = climb.belief;
  belief.curvature = corrected_curvature(climb);
  std::vector<double> metric = climb.metric;
  Room room = room_at(task.parameters, climb.point);
  std::vector<bool> held(metric.size());
  for (std::size_t i = 0; i < metric.size(); ++i) {
    held[i] = has_no_effect(climb, i) || has_faded(task, climb, i);
    if (held[i]) hold(belief, i);
    metric[i] /= climb.strides[i];
    if (falls_by_factors(task, climb, i)) set_room_to_fall(task.parameters[i], climb, i, room);
  }
  Plan plan{propose_step(belief, metric, radius, room)};
  std::vector<double> step(metric.size());
  for (std::size_t i = 0; i < step.size(); ++i) {
    if (held[i]) plan.proposal.step[i] = 0;
    step[i] = plan.proposal.step[i];
    if (!falls_by_factors(task, climb, i) || step[i] * climb.point[i] >= 0) continue;
    plan.reciprocal = plan.reciprocal || std::abs(step[i]) > kStrideFactor * std::abs(climb.point[i]);
    step[i] /= 1 + std::abs(step[i] / climb.point[i]);
  }
  plan.point = step_within(task.parameters, climb.point, std::move(step));
  return plan;
}

// Near an optimum a step lowers its own slope. Where the slope holds up, the optimum is many steps away.
void adapt_strides(const Task& task, Climb& climb, const Plan& plan, const Evaluation& batch,
                   std::size_t paired) {
  constexpr double kHeldUp = 0.9;
  const Proposal& proposal = plan.proposal;
  for (std::size_t i = 0; i < climb.point.size(); ++i) {
    const double before = mean_slope(climb.episode_gradients, climb.returns.size() - paired, paired, i);
    const double slope_ratio = mean_slope(batch.episode_gradients, 0, paired, i) / before;
    const double value_ratio = plan.point[i] / climb.point[i];
    const double length = std::abs(proposal.step[i]);
    const bool held_back =
        (proposal.on_edge && length * climb.metric[i] / climb.strides[i] > kLeadingShare * proposal.size) ||
        (value_ratio < 1 && falls_by_factors(task, climb, i) && length > 0.99 * longest_fall(climb, i));
    const bool is_sure =
        std::pow(climb.belief.gradient[i], 2) > 4 * climb.belief.covariance(i, i) / climb.belief.episodes;
    const bool leads = held_back && is_sure && before * proposal.step[i] > 0;
    const bool shrinks = leads && value_ratio > 0 && value_ratio < 1 && slope_ratio * value_ratio > 1;
    // A real plant gets only the reciprocal steps, which cannot overshoot to zero or beyond.
    const bool runs =
        leads && task.settings.searches() && slope_ratio > (is_idle(climb, i) ? 1 / kHeldUp : kHeldUp);
    climb.shrinking[i] = shrinks;
    climb.strides[i] = shrinks || runs ? std::min(kStrideFactor * climb.strides[i], kLongestStride) : 1;
  }
}

}  // namespace gnmpc::training
