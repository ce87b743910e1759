#pragma once

#include "kernel/function.hpp"

// One evaluation of the dynamics F inside an integrator. F's variables are the integrated states, one
// per output, and then those held over the interval.
namespace gnmpc::kernel {

template <class F>
constexpr bool kIsDual = !std::is_same_v<typename F::Scalar, typename F::V>;

// Calls visit(j) for each of F's variables, unrolled unless they include the parameters.
template <class F, class Visit>
void each_variable(const Visit& visit) {
  if constexpr (kIsDual<F>) {
    for (int j = 0; j < F::kVariables; ++j) visit(j);
  } else {
    GNMPC_UNROLL
    for (int j = 0; j < F::kVariables; ++j) visit(j);
  }
}

template <class F>
struct OdePoint {
  using Scalar = typename F::Scalar;
  static constexpr int kStates = F::kOutputs;
  static constexpr int kSize = F::kVariables;

  Context<typename F::V> context;
  Scalar w[kSize];
  Scalar rate[kStates];
  Scalar jacobian[kStates][kSize];
  Scalar saved[extent(F::kSaved)];
  Scalar weight[kStates];  // the adjoint of `rate`
  Scalar hessian[kSize][kSize];

  // Sets all but the states.
  void hold(const Context<typename F::V>& start, typename F::V elapsed, const Scalar* held) {
    context = start;
    context.time += elapsed;
    GNMPC_UNROLL
    for (int i = kStates; i < kSize; ++i) w[i] = held[i];
  }
  void evaluate() { F::jacobian(context, w, rate, jacobian, saved); }
  void evaluate_hessian() { F::hessian(context, w, saved, weight, hessian); }
};

// The pattern of d(w at a point) / d(w at the start), after `depth` evaluations of F in a row.
template <class F>
constexpr Pattern<F::kVariables, F::kVariables> reach(int depth) {
  Pattern<F::kVariables, F::kVariables> reached;
  for (int i = 0; i < F::kVariables; ++i)
    reached.insert(i, i, i < F::kOutputs && depth > 0 ? kStored : kPlusOne);
  // A breadth-first search from each row, whose list of columns is its queue.
  for (int i = 0; i < F::kOutputs; ++i) {
    int next = 0;
    for (int level = 0; level < depth; ++level) {
      for (const int end = reached.row[i].size; next < end; ++next) {
        const int via = reached.row[i].indices[next];
        if (via >= F::kOutputs) continue;
        for (const int j : F::kJacobian.row[via]) reached.insert(i, j);
      }
    }
  }
  return reached;
}

template <class F, int kDepth>
constexpr auto kReach = reach<F>(kDepth);

template <class F, int kDepth>
constexpr auto kHessianReach = product(mirrored(F::kHessian), kReach<F, kDepth>);

template <class F, int kDepth>
constexpr auto kCurvatureReach = lower_inner_product(kReach<F, kDepth>, kHessianReach<F, kDepth>);

template <class F>
constexpr auto kFullHessian = mirrored(F::kHessian);

// curvature += Tᵀ H T, where T is the point's tangent. Lower triangle only.
template <class F, int kDepth, class Scalar, int kStride>
void add_sparse_curvature(const OdePoint<F>& point, const Scalar (*tangent)[kStride],
                          Scalar (*__restrict curvature)[F::kVariables]) {
  constexpr const auto& kTangent = kReach<F, kDepth>;
  constexpr const auto& kBent = kHessianReach<F, kDepth>;
  GNMPC_UNROLL
  for (int j = 0; j < F::kVariables; ++j) {
    Scalar bent[F::kVariables];  // column j of H T
    GNMPC_UNROLL
    for (const int a : kBent.column[j]) {
      bent[a] = empty_sum<Scalar>();
      GNMPC_UNROLL
      for (const int b : kFullHessian<F>.row[a]) {
        if (kTangent.has(b, j))
          bent[a] += symmetric_entry(point.hessian, a, b) * entry<kReach<F, kDepth>>(tangent, b, j);
      }
    }
    GNMPC_UNROLL
    for (const int i : kCurvatureReach<F, kDepth>.column[j]) {
      Scalar sum = curvature[i][j];
      GNMPC_UNROLL
      for (const int a : kBent.column[j]) {
        if (kTangent.has(a, i)) sum += entry<kReach<F, kDepth>>(tangent, a, i) * bent[a];
      }
      curvature[i][j] = sum;
    }
  }
}

// The same sum on dual numbers, whose many columns would take minutes to compile if they were unrolled.
template <class F, int kDepth, class V, int kStride>
void add_wide_curvature(const OdePoint<F>& point, const Dual<V> (*tangent)[kStride],
                        Dual<V> (*__restrict curvature)[F::kVariables]) {
  constexpr int kStates = F::kOutputs;
  for (int j = 0; j < F::kVariables; ++j) {
    if (kCurvatureReach<F, kDepth>.column[j].size == 0) continue;
    const auto tangent_entry = [&](int a, int column) {
      return kDepth == 0 ? number<Dual<V>>(a == column ? 1 : 0)
                         : tangent[a][column];  // zero outside its pattern
    };
    Dual<V> bent[F::kVariables];
    GNMPC_UNROLL
    for (int a = 0; a < F::kVariables; ++a) {
      bent[a] = j >= kStates && kFullHessian<F>.has(a, j) ? symmetric_entry(point.hessian, a, j) : Dual<V>{};
      GNMPC_UNROLL
      for (int b = 0; b < kStates; ++b) {
        if (kFullHessian<F>.has(a, b)) bent[a] += symmetric_entry(point.hessian, a, b) * tangent_entry(b, j);
      }
    }
    for (const int i : kCurvatureReach<F, kDepth>.column[j]) {
      Dual<V> sum = i >= kStates ? curvature[i][j] + bent[i] : curvature[i][j];
      GNMPC_UNROLL
      for (int a = 0; a < kStates; ++a) {
        if (kFullHessian<F>.row[a].size > 0) sum += tangent_entry(a, i) * bent[a];
      }
      curvature[i][j] = sum;
    }
  }
}

template <class F, int kDepth, class Scalar, int kStride>
void add_curvature(const OdePoint<F>& point, const Scalar (*tangent)[kStride],
                   Scalar (*curvature)[F::kVariables]) {
  if constexpr (kSmallModel && kIsDual<F>) {
    add_wide_curvature<F, kDepth>(point, tangent, curvature);
  } else {
    add_sparse_curvature<F, kDepth>(point, tangent, curvature);
  }
}

// The next state with its first two derivatives with respect to w.
template <class F>
struct Transition {
  using Scalar = typename F::Scalar;
  Scalar next[F::kOutputs];
  Scalar jacobian[F::kOutputs][F::kVariables];
  Scalar curvature[F::kVariables][F::kVariables];  // of costate · next; the lower triangle

  template <const auto& kPattern>
  void clear_curvature() {
    each_variable<F>([&](int i) {
      for (const int j : kPattern.row[i]) curvature[i][j] = empty_sum<Scalar>();
    });
  }
};

// The rows of the integrated states, with every entry stored.
template <class F>
constexpr Pattern<F::kOutputs, F::kVariables> state_rows(const Pattern<F::kVariables, F::kVariables>& all) {
  Pattern<F::kOutputs, F::kVariables> rows;
  for (int i = 0; i < F::kOutputs; ++i) {
    for (const int j : all.row[i]) rows.insert(i, j);
  }
  return rows;
}

// An integrator is a struct with
//
//   kJacobian, kCurvature          the patterns of its Transition
//   kStableRate                    if it takes rates: the fastest decay that it follows, times the duration
//   Stages, Tangents, Work         its unknowns, how they follow a change of w, and its scratch
//   start(w, stages)               guesses the unknowns
//   integrate(interval, lanes, scale, stages, work, next)    solves for them; next is NaN where it cannot
//   broke_down(interval, work)     if it is explicit and takes rates: where that result is void
//   linearise(interval, stages, costate, work, tangents, transition)
//   move(tangents, dw, length, from, to)
//   prepare_mixed(interval, stages, costate, work), then per direction
//   add_mixed(interval, tangents, dw, dcostate, work, out)   out += ∇θ of the change of costate · next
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

// The parts of that list which an integrator without unknowns has no use for.
struct ExplicitIntegrator {
  static constexpr bool kImplicit = false;
  struct Stages {};
  struct Tangents {};

  template <class V>
  static void start(const V* /*w*/, Stages& /*stages*/) {}
  template <class V>
  static void move(const Tangents& /*tangents*/, const V* /*dw*/, V /*length*/, const Stages& /*from*/,
                   Stages& /*to*/) {}
};

}  // namespace gnmpc::kernel
