#pragma once

#include "kernel/integrators/ode_point.hpp"

namespace gnmpc::kernel {

// The integrator of a model that gives its next state directly.
template <class F>
struct Discrete : ExplicitIntegrator {
  using V = typename F::V;
  using Scalar = typename F::Scalar;
  static constexpr auto kJacobian = F::kJacobian;
  static constexpr auto kCurvature = F::kHessian;
  using Transition = TransitionOf<F, kJacobian, kCurvature>;

  struct Work {
    Scalar saved[extent(F::kSaved)];
    Scalar costate[F::kOutputs];
    Transition transition;
  };

  static void integrate(const Interval<F>& interval, Mask<V> /*lanes*/, const V* /*scale*/,
                        Stages& /*stages*/, Work& /*work*/, V* next) {
    F::value(interval.context, interval.w, next);
  }

  GNMPC_PASS static void linearise(const Interval<F>& interval, const Stages& /*stages*/,
                                   const Scalar* costate, Work& work, Factors& /*factors*/,
                                   Transition& transition) {
    F::jacobian(interval.context, interval.w, transition.next, transition.jacobian.values, work.saved);
    F::hessian(interval.context, interval.w, work.saved, costate, transition.curvature.values);
  }

  static void find_gradient(const Interval<F>& interval, const Stages& /*stages*/, const V* costate,
                            Work& work, Factors& /*factors*/, V* next, V* gradient) {
    F::jacobian(interval.context, interval.w, next, work.transition.jacobian.values, work.saved);
    each_index<F::kVariables>([&](int j) { gradient[j] = empty_sum<V>(); });
    multiply_add_transposed<kJacobian>(gradient, work.transition.jacobian, costate);
  }

  static void prepare_mixed(const Interval<F>& interval, const V* costate, Work& work) {
    if constexpr (F::kSaved > 0) {
      F::jacobian(interval.context, interval.w, work.transition.next, work.transition.jacobian.values,
                  work.saved);
    }
    GNMPC_UNROLL
    for (int i = 0; i < F::kOutputs; ++i) work.costate[i] = costate[i];
  }

  static void add_mixed(const Interval<F>& interval, const Stages& /*stages*/, const Factors& /*factors*/,
                        const V* dw, const V* dcostate, Work& work, V* out) {
    F::mixed(interval.context, interval.w, work.saved, work.costate, dw, dcostate, out);
  }
};

}  // namespace gnmpc::kernel
