#pragma once

#include "kernel/interior_point/scaling.hpp"

// Where the barrier method starts when the last solution is missing or of no use.
namespace gnmpc::kernel {

// An input for when nothing better is known: the one before, else 0 or the middle of the bounds.
template <class M, class V>
V resting_input(const Setup& setup, const V* state, int input) {
  const double low = setup.input_min[input];
  const double high = setup.input_max[input];
  for (int i = M::Dynamics::kOutputs; i < M::kStates; ++i) {
    if (M::kPreviousInput[i - M::Dynamics::kOutputs] == input) return state[i];
  }
  const bool zero_inside = low < 0 && high > 0;
  return splat<V>(zero_inside || !is_finite(high - low) ? 0 : 0.5 * (low + high));
}

template <class V>
V clip_input(const Setup& setup, int input, V value, double margin = 0) {
  return min(max(value, splat<V>(setup.input_min[input] + margin)),
             splat<V>(setup.input_max[input] - margin));
}

// Between -1 and 1, and different for each attempt, input and part of the horizon.
template <class V>
V scatter(V attempt, int input, int part) {
  const V angle = attempt * (2.399963 * (1 + input)) + attempt * attempt * (0.754878 * part);
  const V turns = angle - ((angle + 0x1.8p52) - 0x1.8p52);
  return 2 * turns;
}

// The state held over the horizon. The first two attempts hold the input too; later ones scatter it,
// and nudge the state off what may be the edge of a function's domain.
template <class M, class V = typename M::V>
[[gnu::noinline]] void guess_trajectory(Horizon<M>& horizon, Mask<V> lanes, V attempt) {
  const Setup& setup = *horizon.setup;
  const V* state = horizon.stages[0].iterate.w;
  const V nudge = attempt < 2 ? V{} : 0.01 * (3 - attempt);
  for (int k = 0; k < horizon.length; ++k) {
    for (int i = 0; i < M::kStates; ++i)
      assign(lanes, horizon.next_state(k)[i], state[i] + nudge * min(setup.scale[i], 1.0));
    for (int c = 0; c < M::kInputs; ++c) {
      const double range = setup.input_max[c] - setup.input_min[c];
      const V resting = resting_input<M>(setup, state, c);
      const V centre =
          is_finite(range) ? splat<V>(setup.input_min[c] + range / 2) : clip_input(setup, c, resting);
      const double spread = is_finite(range) ? range / 2 : setup.scale[M::kStates + c];
      const V scattered = centre + spread * scatter(attempt, c, 3 * k / horizon.length);
      assign(lanes, horizon.stages[k].iterate.w[M::kStates + c], attempt < 2 ? resting : scattered);
    }
  }
}

// Moves the inputs inside their bounds and solves the integrator's equations. In the `simulated` lanes
// the states then follow the dynamics, which is the way back to feasibility; a state that would blow up
// is held instead.
template <class M, class V = typename M::V>
[[gnu::noinline]] void settle_trajectory(Horizon<M>& horizon, Mask<V> lanes, Mask<V> simulated) {
  using Integrator = IntegratorOf<M>;
  const Setup& setup = *horizon.setup;
  V scale[Horizon<M>::kSize];
  for (int i = 0; i < Horizon<M>::kSize; ++i) scale[i] = splat<V>(min(setup.scale[i], 1.0));
  for (int k = 0; k < horizon.length; ++k) {
    auto& iterate = horizon.stages[k].iterate;
    for (int c = 0; c < M::kInputs; ++c) {
      V& input = iterate.w[M::kStates + c];
      const double margin = 0.01 * min(setup.input_max[c] - setup.input_min[c], setup.scale[M::kStates + c]);
      assign(lanes, input, clip_input(setup, c, input, margin));
    }
    if (!Integrator::kImplicit && !any(simulated)) continue;
    auto& fresh = horizon.stages[k].trial.stages;
    Integrator::start(iterate.w, fresh);
    V next[Horizon<M>::kIntegrated];
    Integrator::integrate(horizon.interval(k, iterate.w), lanes, scale, fresh, horizon.integrator_work, next);
    assign_all<V>(lanes, iterate.stages, fresh);
    Mask<V> bounded = every_lane<V>();
    for (int i = 0; i < Horizon<M>::kIntegrated; ++i) {
      bounded = bounded && abs(next[i]) < 1e4 * (setup.scale[i] + abs(horizon.stages[0].iterate.w[i]));
    }
    for (int i = 0; i < M::kStates; ++i) {
      assign(simulated, horizon.next_state(k)[i], bounded ? successor<M>(next, iterate.w, i) : iterate.w[i]);
    }
  }
}

// Gives the rows and the costates their cold values. The rows must have been evaluated.
template <class M, class V = typename M::V>
[[gnu::noinline]] void centre_multipliers(Horizon<M>& horizon, Mask<V> lanes) {
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int /*k*/) {
    using N = NodeType<decltype(node)>;
    for (V& costate : node.iterate.costate) assign(lanes, costate, V{});
    for (int i = 0; i < N::kRows; ++i) {
      assign_all<V>(
          lanes, node.iterate.rows[i],
          centred(N::Function::kRow[i].kind, scales[i], node.values[1 + i], horizon.absolute_barrier()));
    }
  });
}

}  // namespace gnmpc::kernel
