#pragma once

#include "kernel/horizon/horizon.hpp"

// The simulated plant. Its model P has V, kStates, kInputs, kSignals, kPreviousInput[], Dynamics and
// Integrator as an MPC's has, and also Reward, kDraws and kSharedStates.
namespace gnmpc::kernel {

template <class P>
struct Plant {
  using V = typename P::V;
  using Integrator = IntegratorOf<P>;
  static constexpr int kStates = P::kStates;
  static constexpr int kIntegrated = P::Dynamics::kOutputs;
  static constexpr int kHidden = kIntegrated - P::kSharedStates;
  static constexpr int kSize = kStates + P::kInputs;

  // Which of the plant's states the controller's state i is.
  static constexpr int observed(int i) { return i < P::kSharedStates ? i : i + kHidden; }

  // The step in hand; each lane may be at another.
  V w[kSize];
  V time;
  V signals[extent(P::kSignals)];
  V draws[extent(P::kDraws)];

  typename Integrator::Stages stages;
  typename Integrator::Tangents tangents;
  typename Integrator::Work work;
  Transition<typename P::Dynamics> transition;

  // Reads the state, the action and the draws of one lane's step.
  void load(const RolloutCall& call, double start_time, int index, int step) {
    const auto read = [&](V* to, const double* from, int size) {
      for (int i = 0; i < size; ++i)
        set_lane(to[i], index, from[(std::size_t{1} * step * size + i) * kWidth<V> + index]);
    };
    read(w, call.states, kStates);
    read(w + kStates, call.actions, P::kInputs);
    read(draws, call.draws, P::kDraws);
    for (int i = 0; i < P::kSignals; ++i) set_lane(signals[i], index, call.signals[step * P::kSignals + i]);
    set_lane(time, index, start_time);
  }

  [[nodiscard]] Context<V> context(const Setup& setup) const {
    // An MPC's model that stands in for the plant may read stage(), which is then 0.
    return {reinterpret_cast<const V*>(setup.constants), reinterpret_cast<const V*>(setup.stage_constants),
            signals, draws, time};
  }

  [[nodiscard]] Interval<typename P::Dynamics> interval(const Setup& setup) const {
    return {context(setup), splat<V>(setup.sample_time), w};
  }

  // The next state before its noise; NaN where the integrator fails.
  [[gnu::noinline]] void integrate(const Setup& setup, Mask<V> lanes, V* next) {
    V scale[kIntegrated];
    for (int i = 0; i < kIntegrated; ++i) scale[i] = splat<V>(setup.plant_scale[i]);
    Integrator::start(w, stages);
    Integrator::integrate(interval(setup), lanes, scale, stages, work, next);
    for (int i = kIntegrated; i < kStates; ++i) next[i] = successor<P>(next, w, i);
  }

  // Writes the reward of each loaded lane's step, and its next state.
  void advance(const Setup& setup, const RolloutCall& call, Mask<V> lanes, const int* steps) {
    V reward;
    P::Reward::value(context(setup), w, &reward);
    V next[kStates];
    integrate(setup, lanes, next);
    for (int index = 0; index < kWidth<V>; ++index) {
      if (!lane(lanes, index)) continue;
      const std::size_t step = steps[index];
      call.rewards[step * kWidth<V> + index] = lane(reward, index);
      for (int i = 0; i < kStates; ++i) {
        const double noise = i < kIntegrated ? call.noise[(step * kIntegrated + i) * kWidth<V> + index] : 0;
        call.states[((step + 1) * kStates + i) * kWidth<V> + index] = lane(next[i], index) + noise;
      }
    }
  }

  // Fills `transition`, with the curvature of costate · next.
  void linearise(const Setup& setup, Mask<V> lanes, const V* costate) {
    if constexpr (Integrator::kImplicit) {
      V next[kStates];
      integrate(setup, lanes, next);
    }
    Integrator::linearise(interval(setup), stages, costate, work, tangents, transition);
  }
};

}  // namespace gnmpc::kernel
