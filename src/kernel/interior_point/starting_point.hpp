#pragma once

#include "kernel/horizon/held_inputs.hpp"
#include "kernel/interior_point/scaling.hpp"

// Where the barrier method starts when the last solution is missing or of no use.
namespace gnmpc::kernel {

template <class V>
V clip_input(const Setup& setup, int input, V value, V margin = V{}) {
  return min(max(value, setup.input_min[input] + margin), setup.input_max[input] - margin);
}

// `size` is how far the input may move. The barrier keeps an action some 1e-13 of that off its bound.
template <class V>
Mask<V> is_at_bound(const Setup& setup, int input, V value, V size) {
  return min(value - setup.input_min[input], setup.input_max[input] - value) <= 1e-7 * size;
}

// The state that remembers an input, or -1.
template <class M>
constexpr int memory_of(int input) {
  for (int i = M::Dynamics::kOutputs; i < M::kStates; ++i) {
    if (M::kPreviousInput[i - M::Dynamics::kOutputs] == input) return i;
  }
  return -1;
}

// Whether an input with nothing better to go by starts from the middle of its bounds, and not from 0.
template <class M>
bool may_start_midway(const Setup& setup, int input) {
  const bool zero_inside = setup.input_min[input] < 0 && setup.input_max[input] > 0;
  return memory_of<M>(input) < 0 && !zero_inside && is_finite(setup.range[M::kStates + input]);
}

inline double middle_of(const Setup& setup, int input) {
  return 0.5 * (setup.input_min[input] + setup.input_max[input]);
}

// The state held over the horizon, with the inputs at Scaling::rest. Measures the units there.
template <class M, class V = typename M::V>
[[gnu::noinline]] void hold_at_rest(Horizon<M>& horizon, Mask<V> lanes) {
  const V* state = horizon.stages[0].iterate.w;
  for (int k = 0; k < horizon.length; ++k) {
    StageNode<M>& stage = horizon.stages[k];
    for (int i = 0; i < M::kStates; ++i) assign(lanes, horizon.next_state(k)[i], state[i]);
    for (int c = 0; c < M::kInputs; ++c)
      assign(lanes, stage.iterate.w[M::kStates + c], horizon.scaling.rest[c]);
    IntegratorOf<M>::start(stage.iterate.w, stage.trial.stages);
    assign_all<V>(lanes, stage.iterate.stages, stage.trial.stages);
  }
  // A kink's width and the units depend on each other. Each round halves their disagreement's logarithm.
  constexpr int kRounds = kHasKinks<M> ? 5 : 1;
  for (int round = 0; round < kRounds && any(lanes); ++round) {
    const Mask<V> changed = measure_kinks(horizon, lanes, round > 0 ? horizon.scaling.unit : nullptr);
    if (round > 0) lanes = changed;
    linearise(horizon);
    Survey<M> survey;
    take_survey(horizon, survey);
    guess_units(horizon, lanes, survey);
  }
}

// Chooses the inputs for when nothing better is known: those before, else 0 or the middle of the bounds. A
// very wide range may be a missing bound, so it has a middle only if the input's unit turns out to be like
// it.
template <class M, class V = typename M::V>
void start_at_rest(Horizon<M>& horizon, Mask<V> lanes) {
  const Setup& setup = *horizon.setup;
  Scaling<M>& scaling = horizon.scaling;
  for (int c = 0; c < M::kInputs; ++c) {
    const bool midway = may_start_midway<M>(setup, c) && plain_range(setup, M::kStates + c) > 0;
    const V before = memory_of<M>(c) >= 0 ? horizon.stages[0].iterate.w[memory_of<M>(c)] : V{};
    assign(lanes, scaling.rest[c], midway ? splat<V>(middle_of(setup, c)) : clip_input(setup, c, before));
  }
  hold_at_rest(horizon, lanes);
  Mask<V> moved{};
  for (int c = 0; c < M::kInputs; ++c) {
    if (!may_start_midway<M>(setup, c) || plain_range(setup, M::kStates + c) > 0) continue;
    const Mask<V> real = lanes && scaling.anchor[c] == 0;
    assign(real, scaling.rest[c], splat<V>(middle_of(setup, c)));
    moved = moved || real;
  }
  if (any(moved)) hold_at_rest(horizon, moved);
}

// Between -1 and 1, and different for each attempt, input and part of the horizon.
template <class V>
V scatter(V attempt, int input, int part) {
  const V angle = attempt * (2.399963 * (1 + input)) + attempt * attempt * (0.754878 * part);
  const V turns = angle - ((angle + 0x1.8p52) - 0x1.8p52);
  return 2 * turns;
}

// The first two attempts start at rest. Later ones scatter the inputs, and nudge the state off what may be
// the edge of a function's domain.
template <class M, class V = typename M::V>
[[gnu::noinline]] void guess_trajectory(Horizon<M>& horizon, Mask<V> lanes, V attempt) {
  start_at_rest(horizon, lanes);
  lanes = lanes && attempt >= 2;
  const Setup& setup = *horizon.setup;
  const Scaling<M>& scaling = horizon.scaling;
  for (int k = 0; k < horizon.length && any(lanes); ++k) {
    V* next = horizon.next_state(k);
    for (int i = 0; i < M::kStates; ++i)
      assign(lanes, next[i], next[i] + 0.01 * (3.5 - attempt) * scaling.unit[i]);
    for (int c = 0; c < M::kInputs; ++c) {
      const Mask<V> bounded = scaling.anchor[c] == 0;
      const V centre = bounded ? splat<V>(middle_of(setup, c)) : scaling.rest[c];
      const V spread = bounded ? splat<V>(setup.range[M::kStates + c] / 2) : scaling.unit[M::kStates + c];
      assign(lanes, horizon.stages[k].iterate.w[M::kStates + c],
             centre + spread * scatter(attempt, c, 3 * k / horizon.length));
    }
  }
}

// Moves the inputs `push` units inside their bounds, and solves the integrator's equations. In the
// `simulated` lanes the states then follow the dynamics, which is the way back to feasibility; a state that
// would blow up is held instead.
template <class M, class V = typename M::V>
[[gnu::noinline]] void settle_trajectory(Horizon<M>& horizon, Mask<V> lanes, Mask<V> simulated, V push) {
  using Integrator = IntegratorOf<M>;
  const Setup& setup = *horizon.setup;
  const V* unit = horizon.scaling.unit;
  const V* state = horizon.stages[0].iterate.w;
  for (int k = 0; k < horizon.length; ++k) {
    auto& iterate = horizon.stages[k].iterate;
    for (int c = 0; c < M::kInputs; ++c) {
      V& input = iterate.w[M::kStates + c];
      const V margin = push * min(splat<V>(setup.range[M::kStates + c]), unit[M::kStates + c]);
      assign(lanes, input, clip_input(setup, c, input, margin));
    }
    hold_input(horizon, lanes, k);
    if (!Integrator::kImplicit && !any(simulated)) continue;
    auto& fresh = horizon.stages[k].trial.stages;
    Integrator::start(iterate.w, fresh);
    V next[Horizon<M>::kIntegrated];
    integrate_step<Integrator>(horizon.interval(k, iterate.w), lanes, unit, fresh, horizon.integrator_work,
                               next);
    assign_all<V>(lanes, iterate.stages, fresh);
    Mask<V> bounded = every_lane<V>();
    for (int i = 0; i < Horizon<M>::kIntegrated; ++i) {
      bounded = bounded && abs(next[i] - state[i]) < 1e3 * unit[i];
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
