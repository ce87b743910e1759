#pragma once

#include "kernel/interior_point/scaling.hpp"
#include "kernel/interior_point/termination.hpp"
#include "kernel/interior_point/trial_point.hpp"

// The monotone barrier strategy (Wächter and Biegler 2006, section 2.1). μ is relative to the cost's scale.
namespace gnmpc::kernel {

// A barrier far below the penalties at stake would leave the iterates crawling along the bounds.
template <class V>
V first_barrier(V penalty_paid, V cost) {
  return max(0.01 * penalty_paid / cost, splat<V>(1e-3));
}

// The barrier problem counts as solved once a full step, of `size` units, is of the order of √μ.
template <class V>
Mask<V> is_centred(V barrier, V size, V regularisation, const StepLimits<V>& taken) {
  return min(taken.primal, taken.dual) > 0.9 &&
         size * max(regularisation, splat<V>(1)) <
             max(min(3 * vector_sqrt(barrier), splat<V>(0.5)), splat<V>(kStepTolerance));
}

// By how much μ falls: equation 7, with κ = 0.05 and θ = 1.5.
template <class V>
V barrier_reduction(V barrier) {
  return min(vector_sqrt(barrier), splat<V>(0.05));
}

template <class M, class V = typename M::V>
void lower_barrier(Horizon<M>& horizon, Mask<V> lanes) {
  const V lowered = barrier_reduction(horizon.barrier) * horizon.absolute_barrier();
  update_scaling(horizon, lanes);
  assign(lanes, horizon.barrier, max(lowered / horizon.scaling.cost, splat<V>(kFinalBarrier)));
}

}  // namespace gnmpc::kernel
