#pragma once

#include "kernel/algebra/products.hpp"
#include "kernel/function.hpp"

// One evaluation of the dynamics F inside an integrator. F's variables are the integrated states, one
// per output, and then those held over the interval.
namespace gnmpc::kernel {

// What the mixed derivative needs of a point, beside where it lies.
template <class F>
struct WeightedPoint {
  using Scalar = typename F::Scalar;
  Scalar saved[extent(F::kSaved)];
  Scalar weight[F::kOutputs];  // the adjoint of the rate
  Packed<Scalar, F::kHessian> hessian;
};

// The pattern of d(w at a point) / d(w at the start), after `depth` evaluations of F in a row. The diagonal
// has the first places, and a deeper pattern only adds further ones.
template <class F>
constexpr Pattern<F::kVariables, F::kVariables> reach(int depth) {
  Pattern<F::kVariables, F::kVariables> reached;
  for (int i = 0; i < F::kVariables; ++i)
    reached.insert(i, i, i < F::kOutputs && depth > 0 ? kNextPlace : kPlusOne);
  // A breadth-first search from each row, whose list of columns is its queue.
  int next[F::kOutputs] = {};
  for (int level = 0, known = 0; level < depth && known < reached.entries; ++level) {
    known = reached.entries;
    for (int i = 0; i < F::kOutputs; ++i) {
      for (const int end = reached.row[i].size; next[i] < end; ++next[i]) {
        const int via = reached.row[i].indices[next[i]];
        for (int n = 0; via < F::kOutputs && n < F::kJacobian.row[via].size; ++n) {
          const int j = F::kJacobian.row[via].indices[n];
          if (reached.codes[i][j] == 0) reached.insert(i, j);
        }
      }
    }
  }
  return reached;
}

template <class F, int kDepth>
constexpr auto kReach = reach<F>(kDepth);

template <class F, int kDepth>
constexpr auto kHessianReach = product(kMirrored<F::kHessian>, kReach<F, kDepth>);

template <class F, int kDepth>
constexpr auto kCurvatureReach = product(kFlipped<kReach<F, kDepth>>, kHessianReach<F, kDepth>, true);

// curvature += Tᵀ H T, where T is a point's tangent, and `bent` is room for H T.
template <class F, const auto& kCurvature, const auto& kTangent, const auto& kBent, class Scalar>
GNMPC_INLINE void add_curvature(const Packed<Scalar, F::kHessian>& hessian, const Scalar* tangent,
                                Scalar* bent, Packed<Scalar, kCurvature>& curvature) {
  each_of_product<kBent, kMirrored<F::kHessian>, kTangent>(hessian.values, tangent,
                                                           [&](int place, Scalar sum) { bent[place] = sum; });
  read_afresh(tangent);
  each_of_product<kCurvature, kFlipped<kTangent>, kBent>(
      tangent, bent, [&](int place, Scalar sum) { curvature.values[place] += sum; });
}

// The next state with its first two derivatives with respect to w.
template <class Scalar, int kOutputs, int kSlopes, int kCurvatures>
struct LinearisedStep {
  Scalar next[kOutputs];
  PackedValues<Scalar, kSlopes> jacobian;
  PackedValues<Scalar, kCurvatures> curvature;  // of costate · next; the lower triangle
};

template <class F, const auto& kJacobian, const auto& kCurvature>
using TransitionOf = LinearisedStep<typename F::Scalar, F::kOutputs, kJacobian.places, kCurvature.places>;

// The rows of the integrated states, of a reach at a depth above 0.
template <class F>
constexpr Pattern<F::kOutputs, F::kVariables> state_rows(const Pattern<F::kVariables, F::kVariables>& all) {
  Pattern<F::kOutputs, F::kVariables> rows;
  for (int i = 0; i < F::kOutputs; ++i) {
    for (const int j : all.row[i]) rows.insert(i, j, all.place(i, j));
  }
  return rows;
}

// An integrator is a struct with
//
//   Transition, kJacobian, kCurvature       what it gives, and the patterns of that
//   kStableRate                    if it takes rates: the fastest decay that it follows, times the duration
//   Stages, Factors, Work          its unknowns, what linearise() leaves to move them by, and its scratch
//   start(w, stages)               guesses the unknowns
//   integrate(interval, lanes, scale, stages, work, next)    solves for them; next is NaN where it cannot
//   broke_down(interval, work)     if it is explicit and takes rates: where that result is void
//   linearise(interval, stages, costate, work, factors, transition)
//   find_gradient(interval, stages, costate, work, factors, next, gradient)   next, and ∇w costate · next
//   move(factors, dw, length, from, to)
//   prepare_mixed(interval, costate, work)       restores what linearise() left in `work`; then per direction
//   add_mixed(interval, stages, factors, dw, dcostate, work, out)   out += ∇θ of the change of costate · next
template <class F>
struct Interval {
  Context<typename F::V> context;
  typename F::V duration;
  const typename F::Scalar* w;
  bool tentative = false;     // integrate() may give up early
  bool has_fallback = false;  // integrate() is to fail rather than give a doubtful result
  // Null, or for Radau further weights beside the costate, or beside its step: one per stage value.
  const typename F::Scalar* pulls = nullptr;
};

// Integrator::integrate() and linearise(), as functions that one part of a kernel can compile for both: see
// parts.hpp.
template <class Integrator, class F>
[[gnu::noinline]] void integrate_step(const Interval<F>& interval, Mask<typename F::V> lanes,
                                      const typename F::V* scale, typename Integrator::Stages& stages,
                                      typename Integrator::Work& work, typename F::V* next) {
  Integrator::integrate(interval, lanes, scale, stages, work, next);
}

template <class Integrator, class F>
[[gnu::noinline]] void linearise_step(const Interval<F>& interval, const typename Integrator::Stages& stages,
                                      const typename F::V* costate, typename Integrator::Work& work,
                                      typename Integrator::Factors& factors,
                                      typename Integrator::Transition& transition) {
  Integrator::linearise(interval, stages, costate, work, factors, transition);
}

// The parts of that list which an integrator without unknowns has no use for.
struct ExplicitIntegrator {
  static constexpr bool kImplicit = false;
  struct Stages {};
  struct Factors {};

  template <class V>
  static void start(const V* /*w*/, Stages& /*stages*/) {}
  template <class V>
  static void move(const Factors& /*factors*/, const V* /*dw*/, V /*length*/, const Stages& /*from*/,
                   Stages& /*to*/) {}
};

}  // namespace gnmpc::kernel
