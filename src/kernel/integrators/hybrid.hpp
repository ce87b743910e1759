#pragma once

#include "kernel/integrators/discrete.hpp"

// A model with states of both kinds. Where Kinds::kHeld[i], output i of F is that state's next value, of the
// start of the step, and the state is constant until then. The other outputs are rates.
namespace gnmpc::kernel {

// The rows of `held` for the held states, and those of `others` for the rest.
template <class Kinds, int kRows, int kColumns>
constexpr Pattern<kRows, kColumns> mix_rows(const Pattern<kRows, kColumns>& held,
                                            const Pattern<kRows, kColumns>& others) {
  Pattern<kRows, kColumns> mixed;
  for (int i = 0; i < kRows; ++i) {
    for (const int j : (Kinds::kHeld[i] ? held : others).row[i])
      mixed.insert(i, j, Kinds::kHeld[i] ? int{kStored} : others.kinds[i][j]);
  }
  return mixed;
}

// Copies the values of one kind of state, and zeros for the other.
template <class Kinds, int kCount, class Scalar>
void keep_kind(bool held, const Scalar* from, Scalar* to) {
  GNMPC_UNROLL
  for (int i = 0; i < kCount; ++i) to[i] = Kinds::kHeld[i] == held ? from[i] : Scalar{};
}

// F with a rate of 0 for the held states.
template <class F, class Kinds>
struct RatesOf : F {
  using V = typename F::V;
  using Scalar = typename F::Scalar;
  static constexpr int kCount = F::kOutputs;
  static constexpr auto kJacobian = mix_rows<Kinds>({}, F::kJacobian);

  static void value(const Context<V>& context, const Scalar* w, Scalar* f) {
    F::value(context, w, f);
    keep_kind<Kinds, kCount>(false, f, f);
  }

  static void jacobian(const Context<V>& context, const Scalar* w, Scalar* f, Scalar (*slopes)[F::kVariables],
                       Scalar* saved) {
    F::jacobian(context, w, f, slopes, saved);
    keep_kind<Kinds, kCount>(false, f, f);
  }

  static void hessian(const Context<V>& context, const Scalar* w, const Scalar* saved, const Scalar* weights,
                      Scalar (*curvature)[F::kVariables]) {
    Scalar own[kCount];
    keep_kind<Kinds, kCount>(false, weights, own);
    F::hessian(context, w, saved, own, curvature);
  }

  static void mixed(const Context<V>& context, const V* w, const V* saved, const V* weights, const V* dw,
                    const V* dweights, V* out) {
    V own[kCount];
    V own_steps[kCount];
    keep_kind<Kinds, kCount>(false, weights, own);
    keep_kind<Kinds, kCount>(false, dweights, own_steps);
    F::mixed(context, w, saved, own, dw, own_steps, out);
  }
};

// `Flow` is an integrator of RatesOf<F, Kinds>.
template <class F, class Kinds, class Flow>
struct Hybrid : Flow {
  using V = typename F::V;
  using Scalar = typename F::Scalar;
  using Rates = RatesOf<F, Kinds>;
  using Stages = typename Flow::Stages;
  using Tangents = typename Flow::Tangents;
  static constexpr int kCount = F::kOutputs;
  static constexpr const bool* kHeld = Kinds::kHeld;
  // The flow's kCurvature covers F's own Hessian.
  static constexpr auto kJacobian = mix_rows<Kinds>(F::kJacobian, Flow::kJacobian);

  struct Work {
    typename Flow::Work flow;
    Transition<Rates> of_flow;
    Transition<F> of_update;
    Scalar saved[extent(F::kSaved)];
    Scalar weights[kCount];
  };

  static void integrate(const Interval<F>& interval, Mask<V> lanes, const V* scale, Stages& stages,
                        Work& work, V* next) {
    Flow::integrate(for_flow(interval), lanes, scale, stages, work.flow, next);
    F::value(interval.context, interval.w, work.of_update.next);
    GNMPC_UNROLL
    for (int i = 0; i < kCount; ++i) next[i] = kHeld[i] ? work.of_update.next[i] : next[i];
  }

  static Mask<V> broke_down(const Interval<F>& interval, Work& work) {
    return Flow::broke_down(for_flow(interval), work.flow);
  }

  GNMPC_PASS static void linearise(const Interval<F>& interval, const Stages& stages, const Scalar* costate,
                                   Work& work, Tangents& tangents, Transition<F>& transition) {
    Flow::linearise(for_flow(interval), stages, costate, work.flow, tangents, work.of_flow);
    linearise_update(interval, costate, work);
    F::hessian(interval.context, interval.w, work.saved, work.weights, work.of_update.curvature);
    for (int i = 0; i < kCount; ++i) {
      transition.next[i] = kHeld[i] ? work.of_update.next[i] : work.of_flow.next[i];
      for (const int j : kJacobian.row[i])
        transition.jacobian[i][j] =
            kHeld[i] ? entry<F::kJacobian>(work.of_update.jacobian, i, j) : work.of_flow.jacobian[i][j];
    }
    for (int i = 0; i < F::kVariables; ++i) {
      for (const int j : Flow::kCurvature.row[i]) transition.curvature[i][j] = work.of_flow.curvature[i][j];
      for (const int j : F::kHessian.row[i]) transition.curvature[i][j] += work.of_update.curvature[i][j];
    }
  }

  static void prepare_mixed(const Interval<F>& interval, const Stages& stages, const Scalar* costate,
                            Work& work) {
    Flow::prepare_mixed(for_flow(interval), stages, costate, work.flow);
    linearise_update(interval, costate, work);
  }

  static void add_mixed(const Interval<F>& interval, const Tangents& tangents, const V* dw, const V* dcostate,
                        Work& work, V* out) {
    Flow::add_mixed(for_flow(interval), tangents, dw, dcostate, work.flow, out);
    V dweights[kCount];
    keep_kind<Kinds, kCount>(true, dcostate, dweights);
    F::mixed(interval.context, interval.w, work.saved, work.weights, dw, dweights, out);
  }

 private:
  static Interval<Rates> for_flow(const Interval<F>& own) {
    return {own.context, own.duration, own.w, own.tentative, own.has_fallback, own.pulls};
  }

  static void linearise_update(const Interval<F>& interval, const Scalar* costate, Work& work) {
    F::jacobian(interval.context, interval.w, work.of_update.next, work.of_update.jacobian, work.saved);
    keep_kind<Kinds, kCount>(true, costate, work.weights);
  }
};

// Whether an integrator holds that state over a step, beside others that move.
template <class Integrator>
constexpr bool is_held(int state) {
  if constexpr (requires { Integrator::kHeld; }) return Integrator::kHeld[state];
  return false;
}

}  // namespace gnmpc::kernel
