#pragma once

#include "kernel/horizon/riccati_solve.hpp"
#include "kernel/interior_point/trial_point.hpp"

// The filter line search with second-order correction (Wächter and Biegler 2006, algorithm A).
namespace gnmpc::kernel {

template <class M>
using FilterOf = Filter<typename M::V, kHasKinks<M>>;

// Tries to mend a full step that the constraints' curvature spoiled. Returns the lanes that moved.
template <class M, class V = typename M::V>
Mask<V> correct_second_order(Horizon<M>& horizon, FilterOf<M>& filter, Mask<V> lanes, const Merit<V>& current,
                             Merit<V> trial, const StepLimits<V>& plain) {
  constexpr int kCorrections = 3;
  Mask<V> moved{};
  for (int round = 0; round < kCorrections && any(lanes); ++round) {
    solve_backwards(horizon, kCorrection);
    solve_forwards(horizon, kCorrection);
    const StepLimits<V> limits = find_limits(horizon, kCorrection);
    const V before = trial.infeasibility;
    trial = try_point(horizon, lanes, kCorrection, limits.primal, limits.dual);
    const Mask<V> accepted = filter.accept(lanes, current, trial, plain.primal, plain.slope);
    move_to_trial(horizon, accepted);
    moved = moved || accepted;
    lanes = lanes && !accepted && trial.infeasibility < 0.9 * before;
  }
  return moved;
}

// Moves each of `lanes` along its Newton step; a `trusted` one need only be finite.
// Returns the lengths taken: the primal one is 0 where no point was acceptable, as one with a NaN
// never is.
template <class M, class V = typename M::V>
[[gnu::noinline]] StepLimits<V> line_search(Horizon<M>& horizon, FilterOf<M>& filter, Mask<V> lanes,
                                            Mask<V> trusted, V longest = splat<V>(1)) {
  constexpr int kHalvings = 6;  // then it backs off faster
  constexpr int kTrials = 24;
  const Merit<V> current = current_merit(horizon);
  const StepLimits<V> limits = find_limits(horizon, kNewton);
  filter.calibrate(lanes, current);
  V length = min(limits.primal, longest);
  for (int round = 0; round < kTrials && any(lanes); ++round) {
    const Merit<V> trial = try_point(horizon, lanes, kNewton, length, limits.dual);
    const Mask<V> tiny = lanes && trusted && is_finite(trial.objective + trial.infeasibility);
    const Mask<V> accepted = tiny || filter.accept(lanes && !tiny, current, trial, length, limits.slope);
    move_to_trial(horizon, accepted);
    lanes = lanes && !accepted;
    if (round == 0) {
      const Mask<V> curved = lanes && longest == 1 && trial.infeasibility >= current.infeasibility;
      lanes = lanes && !correct_second_order(horizon, filter, curved, current, trial, limits);
    }
    assign(lanes, length, length * (round < kHalvings ? 0.5 : 0.25));
  }
  return {lanes ? V{} : length, limits.dual, limits.slope};
}

}  // namespace gnmpc::kernel
