#pragma once

#include "kernel/integrators/discrete.hpp"
#include "kernel/interface.hpp"

namespace gnmpc::kernel {

// A function F of the controller's model M, evaluated outside the horizon: as at stage 0, and with its kinks
// as sharp as they are written. Discrete<F> stands for a function that is not integrated.
template <class M, class F, class Integrator>
class ModelPoint {
 public:
  using V = typename M::V;
  static constexpr int kRows = F::kOutputs;
  static constexpr int kSize = F::kVariables;
  static constexpr auto kJacobian = Integrator::kJacobian;
  static constexpr bool kReadsParameters = F::kReadsParameters;
  static constexpr bool kIsCurved = F::kHessian.entries > 0;

  V w[kSize];

  void set_clock(V time, const V* signals) {
    time_ = time;
    for (int i = 0; i < M::kSignals; ++i) signals_[i] = signals[i];
    for (int i = 0; i < M::Kinks::kOutputs; ++i)
      signals_[kink_signal(M::kSignals, i, kWidthSlot)] = splat<V>(kSharp);
    signals_[M::kSignals] = splat<V>(kAnyStray);
  }

  // Where F has a value at w, with no root's argument below zero.
  [[gnu::noinline]] Mask<V> is_defined(const Setup& setup) {
    signals_[M::kSignals] = V{};
    F::value(context(setup), w, transition_.next);
    signals_[M::kSignals] = splat<V>(kAnyStray);
    V poison{};
    for (const V& value : transition_.next) poison += 0 * value;
    return poison == 0;
  }

  // `scale` has a size per state.
  void evaluate(const Setup& setup, double duration, Mask<V> lanes, const V* scale, V* next) {
    Integrator::start(w, stages_);
    integrate_step<Integrator, F>({context(setup), splat<V>(duration), w}, lanes, scale, stages_, work_,
                                  next);
  }

  // After evaluate() over a sample time: the slopes, and the curvature of weights · F.
  void linearise(const Setup& setup, const V* weights) {
    linearise_step<Integrator>(interval(setup), stages_, weights, work_, factors_, transition_);
    if constexpr (std::is_same_v<Integrator, Discrete<F>> && kReadsParameters)
      Integrator::prepare_mixed(interval(setup), weights, work_);
  }

  void linearise_row(const Setup& setup, int row) {
    V weights[kRows] = {};
    weights[row] = splat<V>(1);
    linearise(setup, weights);
  }

  [[nodiscard]] V slope(int i, int j) const { return entry_or_zero<kJacobian>(transition_.jacobian, i, j); }

  // Calls visit(i, j, value) for both triangles.
  template <class Visit>
  void each_curvature(const Visit& visit) const {
    ByRows<kMirrored<Integrator::kCurvature>>::each(
        [&](int i, int j, int place) { visit(i, j, transition_.curvature.values[place]); });
  }

  // out += ∇θ (dweights · F + weights · J dw), with the weights of linearise().
  void add_mixed(const Setup& setup, const V* dw, const V* dweights, V* out) {
    Integrator::add_mixed(interval(setup), stages_, factors_, dw, dweights, work_, out);
  }

 private:
  static constexpr double kSharp = 1e-30;
  // In widths. Within a step a root's argument may stray below zero, as in a solve.
  static constexpr double kAnyStray = 1e60;

  [[nodiscard]] Context<V> context(const Setup& setup) const {
    return {reinterpret_cast<const V*>(setup.constants),
            reinterpret_cast<const V*>(setup.stage_constants),
            signals_,
            nullptr,
            time_,
            setup.tables};
  }
  [[nodiscard]] Interval<F> interval(const Setup& setup) const {
    return {context(setup), splat<V>(setup.sample_time), w};
  }

  V time_;
  V signals_[kink_signal(M::kSignals, M::Kinks::kOutputs, kWidthSlot)];
  typename Integrator::Stages stages_;
  typename Integrator::Factors factors_;
  typename Integrator::Work work_;
  typename Integrator::Transition transition_;
};

template <class M>
using DynamicsPoint =
    ModelPoint<M, typename M::Dynamics, typename M::template Integrator<typename M::Dynamics>>;

}  // namespace gnmpc::kernel
