#pragma once

#include "kernel/integrators/discrete.hpp"

// A model with states of both kinds. Where Kinds::kHeld[i], output i of F is that state's next value, of the
// start of the step, and the state is constant until then. The other outputs are rates.
namespace gnmpc::kernel {

// Without the rows of the held states. The others keep their places.
template <class Kinds, int kRows, int kColumns>
constexpr Pattern<kRows, kColumns> rate_rows(const Pattern<kRows, kColumns>& all) {
  Pattern<kRows, kColumns> rates;
  for (int i = 0; i < kRows; ++i) {
    for (const int j : all.row[i]) {
      if (!Kinds::kHeld[i]) rates.insert(i, j, all.place(i, j));
    }
  }
  rates.places = all.places;
  return rates;
}

// The rows of `held` for the held states, and those of `others` for the rest, with every entry stored.
template <class Kinds, int kRows, int kColumns>
constexpr Pattern<kRows, kColumns> mix_rows(const Pattern<kRows, kColumns>& held,
                                            const Pattern<kRows, kColumns>& others) {
  Pattern<kRows, kColumns> mixed;
  for (int i = 0; i < kRows; ++i) {
    for (const int j : (Kinds::kHeld[i] ? held : others).row[i]) mixed.insert(i, j);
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
  static constexpr auto kJacobian = rate_rows<Kinds>(F::kJacobian);

  static void value(const Context<V>& context, const Scalar* w, Scalar* f) {
    F::value(context, w, f);
    keep_kind<Kinds, kCount>(false, f, f);
  }

  static void jacobian(const Context<V>& context, const Scalar* w, Scalar* f, Scalar* slopes, Scalar* saved) {
    F::jacobian(context, w, f, slopes, saved);
    keep_kind<Kinds, kCount>(false, f, f);
  }

  static void hessian(const Context<V>& context, const Scalar* w, const Scalar* saved, const Scalar* weights,
                      Scalar* curvature) {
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
  using Factors = typename Flow::Factors;
  static constexpr int kCount = F::kOutputs;
  static constexpr const bool* kHeld = Kinds::kHeld;
  static constexpr auto kFlowJacobian = Flow::kJacobian;
  static constexpr auto kJacobian = mix_rows<Kinds>(F::kJacobian, kFlowJacobian);
  static constexpr auto kCurvature = Flow::kCurvature;  // which covers F's own Hessian
  using Transition = TransitionOf<F, kJacobian, kCurvature>;

  struct Work : Flow::Work {
    typename Flow::Transition of_flow;
    typename Discrete<F>::Transition of_update;
    Scalar saved[extent(F::kSaved)];
    Scalar weights[kCount];
  };

  static void integrate(const Interval<F>& interval, Mask<V> lanes, const V* scale, Stages& stages,
                        Work& work, V* next) {
    Flow::integrate(for_flow(interval), lanes, scale, stages, work, next);
    F::value(interval.context, interval.w, work.of_update.next);
    GNMPC_UNROLL
    for (int i = 0; i < kCount; ++i) next[i] = kHeld[i] ? work.of_update.next[i] : next[i];
  }

  static Mask<V> broke_down(const Interval<F>& interval, Work& work) {
    return Flow::broke_down(for_flow(interval), work);
  }

  GNMPC_PASS static void linearise(const Interval<F>& interval, const Stages& stages, const Scalar* costate,
                                   Work& work, Factors& factors, Transition& transition) {
    Flow::linearise(for_flow(interval), stages, costate, work, factors, work.of_flow);
    linearise_update(interval, costate, work);
    F::hessian(interval.context, interval.w, work.saved, work.weights, work.of_update.curvature.values);
    for (int i = 0; i < kCount; ++i) {
      transition.next[i] = kHeld[i] ? work.of_update.next[i] : work.of_flow.next[i];
      for (const int j : kJacobian.row[i])
        stored<kJacobian>(transition.jacobian, i, j) =
            kHeld[i] ? entry<F::kJacobian>(work.of_update.jacobian, i, j)
                     : entry<kFlowJacobian>(work.of_flow.jacobian, i, j);
    }
    transition.curvature = work.of_flow.curvature;
    each_term<ByRows<F::kHessian>>([&](int i, int j, int place) {
      stored<kCurvature>(transition.curvature, i, j) += work.of_update.curvature.values[place];
    });
  }

  static void find_gradient(const Interval<F>& interval, const Stages& stages, const V* costate, Work& work,
                            Factors& factors, V* next, V* gradient) {
    V flowing[kCount];
    keep_kind<Kinds, kCount>(false, costate, flowing);
    Flow::find_gradient(for_flow(interval), stages, flowing, work, factors, next, gradient);
    linearise_update(interval, costate, work);
    multiply_add_transposed<F::kJacobian>(gradient, work.of_update.jacobian, work.weights);
    for (int i = 0; i < kCount; ++i) next[i] = kHeld[i] ? work.of_update.next[i] : next[i];
  }

  static void prepare_mixed(const Interval<F>& interval, const Scalar* costate, Work& work) {
    Flow::prepare_mixed(for_flow(interval), costate, work);
    linearise_update(interval, costate, work);
  }

  static void add_mixed(const Interval<F>& interval, const Stages& stages, const Factors& factors,
                        const V* dw, const V* dcostate, Work& work, V* out) {
    Flow::add_mixed(for_flow(interval), stages, factors, dw, dcostate, work, out);
    V dweights[kCount];
    keep_kind<Kinds, kCount>(true, dcostate, dweights);
    F::mixed(interval.context, interval.w, work.saved, work.weights, dw, dweights, out);
  }

 private:
  static Interval<Rates> for_flow(const Interval<F>& own) {
    return {own.context, own.duration, own.w, own.tentative, own.has_fallback, own.pulls};
  }

  static void linearise_update(const Interval<F>& interval, const Scalar* costate, Work& work) {
    F::jacobian(interval.context, interval.w, work.of_update.next, work.of_update.jacobian.values,
                work.saved);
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
