#pragma once

#include "kernel/interior_point/accuracy.hpp"
#include "kernel/interior_point/scaling.hpp"

// The monotone barrier strategy (Wächter and Biegler 2006, section 2.1). μ is relative to the cost's scale.
namespace gnmpc::kernel {

constexpr double kFirstBarrier = 1e-3;

// A barrier far below the penalties at stake, or below a part of the cost that has no curvature to shorten
// the step, would leave the iterates crawling along the bounds.
template <class V>
V first_barrier(V least, const Stakes<V>& stakes) {
  return max(max(0.01 * stakes.penalty, 100 * least * stakes.linear_cost), least);
}

// The barrier problem counts as solved once a full step, of `size` units, is of the order of √μ.
template <class V>
Mask<V> is_centred(V barrier, V size, V regularisation, const StepLimits<V>& taken, V tolerance) {
  return min(taken.primal, taken.dual) > 0.9 &&
         size * max(regularisation, splat<V>(1)) <
             max(min(3 * vector_sqrt(barrier), splat<V>(0.5)), tolerance);
}

// By how much μ falls: equation 7, with κ = 0.05 and θ = 1.5.
template <class V>
V barrier_reduction(V barrier) {
  return min(vector_sqrt(barrier), splat<V>(0.05));
}

// The highest barrier at which a solve may end. A weight 1e-12 of the largest still shows against it.
constexpr double kHighestGoal = 1e-7;

// The lanes whose step is safe, while the merit is too noisy to judge it. Among tied plans that holds for
// longer steps than elsewhere: any in a convex quadratic programme, and short ones that cross no kink.
template <class M, class V>
Mask<V> needs_no_search(const Horizon<M>& horizon, const Goal<V>& goal, V size, const KinkContact<V>& contact,
                        V regularisation) {
  const Mask<V> negligible =
      size < goal.tolerance() && has_settled(contact, size, horizon.scaling.smoothing, goal, 0.03);
  const Mask<V> ending = regularisation == 0 && horizon.barrier < kHighestGoal;
  if constexpr (M::kIsQuadratic) return negligible || ending;
  return negligible ||
         (ending && contact.near && !contact.within_step && contact.change < kCreep && size < 0.1);
}

// Among tied plans only the barrier holds the iterate, so the step's rounding `noise` grows as μ falls. μ
// then falls no further at once than keeps the noise at `most_noise`, but always tenfold.
template <class V>
V barrier_reduction(V barrier, V noise, double most_noise) {
  return max(barrier_reduction(barrier), min(min(noise / most_noise, kHighestGoal / barrier), splat<V>(0.1)));
}

// Narrows the kinks' widths towards `least`: tenfold where the plan is near one, else with the barrier.
// Returns μ, which is `lowered` unless it must wait for them, lest the plan still move when its slacks are
// tiny.
template <class M, class V = typename M::V>
V follow_kinks(Horizon<M>& horizon, Mask<V> lanes, V lowered, V least) {
  const Scaling<M>& scaling = horizon.scaling;
  const KinkContact<V> contact = find_contact(horizon);
  const Mask<V> near = contact.near;
  const V tenth = 0.1 * scaling.smoothing;
  const V smoothing = max(near ? tenth : min(tenth, 10 * lowered / scaling.cost), least);
  narrow_widths(horizon, lanes, near, smoothing);
  linearise(horizon);
  return near && smoothing > least
             ? max(lowered, min(0.01 * smoothing * scaling.cost, horizon.absolute_barrier()))
             : lowered;
}

// Lowers μ towards the goal, which it raises if rounding is about to matter. The factor must be the
// iterate's. Returns the lanes whose units have turned out wrong; they need a fresh start instead.
template <class M, class V = typename M::V>
[[gnu::noinline]] Mask<V> lower_barrier(Horizon<M>& horizon, Mask<V> lanes, Goal<V>& goal) {
  constexpr double kFixedShare = 0.03;  // a slack need only count as its own rounding
  Scaling<M>& scaling = horizon.scaling;
  const V noise = rounding_noise(horizon, Rounded::kGradient).plan;
  const V fixed_noise = rounding_noise(horizon, Rounded::kVariables).plan;
  const V reduction = barrier_reduction(horizon.barrier, noise, kTieNoise<M>);
  const V before = horizon.absolute_barrier();
  V lowered = reduction * before;
  if constexpr (kHasKinks<M>) {
    // A kink stiffer than the proximal term lets the duals of the rows on it converge only by creeping.
    const V coming_noise = noise / max(reduction, goal.barrier / horizon.barrier) + kFixedShare * fixed_noise;
    lowered = follow_kinks(horizon, lanes, lowered,
                           max(proximity_for(coming_noise, V{}).share, splat<V>(kLeastSmoothing<M>)));
  }
  const Mask<V> wrong_units = update_scaling(horizon, lanes);
  assign(lanes, horizon.barrier, max(lowered / scaling.cost, goal.barrier));
  const V fall = min(horizon.absolute_barrier() / before, splat<V>(1));
  assign(lanes, goal.noise, noise / fall + fixed_noise);
  assign(lanes && noise / fall > 0.5 * kTieNoise<M> && horizon.barrier < 2 * kHighestGoal, goal.barrier,
         horizon.barrier);
  assign_all<V>(
      lanes, scaling.proximity,
      proximity_for(noise / fall + kFixedShare * fixed_noise, fall * horizon.least_pivot / scaling.cost));
  return wrong_units;
}

}  // namespace gnmpc::kernel
