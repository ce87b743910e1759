#pragma once

#include "kernel/horizon/riccati_solve.hpp"
#include "kernel/interior_point/restarts.hpp"
#include "kernel/interior_point/units.hpp"
#include "kernel/interior_point/warm_step.hpp"

// Turns the last solution into a guess for the next state.
namespace gnmpc::kernel {

// Moves the plan one sample ahead; its last stage stays.
template <class M, class V = typename M::V>
GNMPC_PASS void shift(Horizon<M>& horizon, Mask<V> lanes) {
  for (int k = 0; k + 1 < horizon.length; ++k) {
    assign_all<V>(lanes, horizon.stages[k].iterate, horizon.stages[k + 1].iterate);
  }
  for (int k = 1; k < horizon.length; ++k) hold_input(horizon, lanes, k);
}

template <class M, class V = typename M::V>
GNMPC_PASS Mask<V> has_active_inequality(Horizon<M>& horizon) {
  V force{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    NodeType<decltype(node)>::each_row(k, [&](int i, RowKind kind) {
      if (kind != RowKind::kEquality) force = max(force, node.iterate.rows[i].dual * scales[i].size);
    });
  });
  return force > 1e-7 * horizon.scaling.cost;
}

template <class V>
struct WarmStart {
  Mask<V> too_far;  // from the last plan for its units to serve; these lanes are left alone
  V predicted;      // the predictor's step in units, or infinity
};

// The tangential predictor, from the last factor, is right to first order at every node and saves about
// one iteration. It cannot foresee that active rows and signals move along the horizon, though. So the
// plan is shifted instead where there are signals, or active rows and a state that moves as planned.
template <class M, class V = typename M::V>
WarmStart<V> warm_start(Horizon<M>& horizon, Mask<V> lanes, Mask<V> without_factor, Mask<V> at_same_time,
                        const V* state) {
  constexpr double kAsPlanned = 3;
  V change[M::kStates];
  V moved{};
  V surprise{};
  for (int i = 0; i < M::kStates; ++i) {
    change[i] = lanes ? state[i] - horizon.stages[0].iterate.w[i] : V{};
    moved = max(moved, abs(change[i]) * horizon.scaling.inverse_unit[i]);
    surprise = max(surprise, abs(state[i] - horizon.next_state(0)[i]) * horizon.scaling.inverse_unit[i]);
  }
  Mask<V> far = lanes && !(surprise < kOutgrown);
  // An outlier leaves units that are far too large for the states that follow it.
  if (any(lanes && surprise > 0.1))
    far = far || (lanes && surprise > 0.1 && units_are_inflated(horizon.scaling));
  lanes = lanes && !far;
  Mask<V> shifted = lanes && !at_same_time;
  if constexpr (M::kSignals == 0) {
    shifted = lanes && moved > kAsPlanned * surprise;
    if (any(shifted)) shifted = shifted && has_active_inequality(horizon);
    shifted = shifted || (lanes && without_factor);
  }
  V predicted = splat<V>(__builtin_inf());
  if (any(lanes && !shifted)) {
    const StepSize<V> size = solve_forwards(horizon, kNewton, change);
    take_warm_step(horizon, lanes && !shifted ? warm_step_length(size) : V{});
    assign(lanes && !shifted, predicted, size.in_units);
  }
  if (any(shifted)) shift(horizon, shifted);
  return {far, predicted};
}

}  // namespace gnmpc::kernel
