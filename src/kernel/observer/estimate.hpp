#pragma once

#include "kernel/integrators/model_point.hpp"
#include "kernel/observer/tuning.hpp"

namespace gnmpc::kernel {

// One step of the observer, from the estimate before to this one, with all that its derivatives need.
template <class M>
struct Estimate {
  using V = typename M::V;
  static constexpr int kEstimated = M::Dynamics::kOutputs;
  static constexpr int kReadings = M::Measurement::kOutputs;
  using Vector = Dense<V, kEstimated>;
  using Square = Dense<V, kEstimated, kEstimated>;
  using Covariance = std::conditional_t<M::kKalman, Square, Dense<V, 1>>;
  using Readings = Dense<V, kReadings>;
  using Slopes = Dense<V, kReadings, kEstimated>;

  V applied[M::kInputs];  // since the estimate before
  V time;
  V signals[extent(M::kSignals)];

  // The controller's states, with prev(u), before and after the correction.
  V predicted[M::kStates];
  V state[M::kStates];
  // How much of its prediction and of its correction each state took: less than 1 at the edge of the domain.
  Vector prediction_share;
  Vector correction_share;

  Square transition;                     // A
  Slopes slopes;                         // C
  Dense<V, kEstimated, kReadings> gain;  // K
  Covariance covariance;                 // P, after the correction
  Readings used;                         // 1, or 0 where a reading was left out; all else of it is 0 then
  Readings innovation;                   // e = y - h(predicted)
  Readings weighted_innovation;          // (C P Cᵀ + R)⁻¹ e
  V fault;                               // an ObserverFault
};

// share · value, where a share of 0 also stops a NaN.
template <class V>
V share_of(V share, V value) {
  return share != 0 ? share * value : V{};
}

// The two functions that an observer evaluates.
template <class M>
struct ObserverModel {
  using V = typename M::V;
  using Step = Estimate<M>;

  DynamicsPoint<M> dynamics;
  ModelPoint<M, typename M::Measurement, Discrete<typename M::Measurement>> measurement;

  // Integrates from the estimate `before`.
  [[gnu::noinline]] void predict(const Setup& setup, Mask<V> lanes, const Step& before, const V* applied,
                                 V* next) {
    typename Step::Vector sizes;
    read_tuning<M>(setup, Tuning::kStateSize, sizes);
    set_dynamics(before, before.state, applied);
    dynamics.evaluate(setup, setup.sample_time, lanes, &sizes(0), next);
  }

  void set_measurement(const Step& step, const V* state) {
    for (int i = 0; i < M::kStates; ++i) measurement.w[i] = state[i];
    measurement.set_clock(step.time, step.signals);
  }

  // Whether both functions have a value there, if the input stays as it is.
  [[gnu::noinline]] Mask<V> is_defined(const Setup& setup, const Step& step, const V* state) {
    set_dynamics(step, state, step.applied);
    set_measurement(step, state);
    return dynamics.is_defined(setup) && measurement.is_defined(setup);
  }

 private:
  void set_dynamics(const Step& step, const V* state, const V* input) {
    for (int i = 0; i < M::kStates; ++i) dynamics.w[i] = state[i];
    for (int c = 0; c < M::kInputs; ++c) dynamics.w[M::kStates + c] = input[c];
    dynamics.set_clock(step.time, step.signals);
  }
};

}  // namespace gnmpc::kernel
