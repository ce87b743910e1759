#pragma once

#include "kernel/integrators/ode_point.hpp"

namespace gnmpc::kernel {

template <class F>
struct OdePoint : WeightedPoint<F> {
  using Scalar = typename F::Scalar;
  Context<typename F::V> context;
  Scalar w[F::kVariables];
  Scalar rate[F::kOutputs];
  Packed<Scalar, F::kJacobian> jacobian;

  // One copy of the equations compiles sooner. Only a small model in one lane loses by the call, about 5%.
  GNMPC_INLINE void evaluate() {
    if constexpr (kSmallModel && kWidth<typename F::V> == 1) {
      run();
    } else {
      run_apart();
    }
  }

 private:
  GNMPC_INLINE void run() { F::jacobian(context, w, rate, jacobian.values, this->saved); }
  GNMPC_PASS void run_apart() { run(); }
};

// The classical Runge-Kutta method: Y_p = x + h c_p k_{p-1}, k_p = f(Y_p), x⁺ = x + h Σ b_p k_p.
template <class F, int kSteps>
struct Rk4 : ExplicitIntegrator {
  using V = typename F::V;
  using Scalar = typename F::Scalar;
  static constexpr int kStates = F::kOutputs;
  static constexpr int kSize = F::kVariables;
  static constexpr double kNode[5] = {0, 0.5, 0.5, 1, 0};
  static constexpr double kWeight[4] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
  static constexpr double kStableRate = 2.785 * kSteps;  // where its stability region ends on the real axis

  // How many evaluations lie before a point. Several steps share one code, and so the widest pattern.
  static constexpr int depth(int point) { return kSteps == 1 ? point : 4 * kSteps; }
  static constexpr auto kJacobian = state_rows<F>(kReach<F, depth(4)>);
  static constexpr auto kCurvature = kCurvatureReach<F, depth(3)>;

  using Transition = TransitionOf<F, kJacobian, kCurvature>;

  // All have the places of kJacobian, but `bent`.
  struct Tangents {
    Packed<Scalar, kJacobian> start, points[2];  // the points take turns
    Packed<Scalar, kHessianReach<F, depth(3)>> bent;
  };
  struct Work {
    OdePoint<F> points[kSteps][4];
    Tangents tangents;
    Scalar next[kStates];
    Scalar directions[kSteps][4][kSize];
  };

  GNMPC_PASS static void integrate(const Interval<F>& interval, Mask<V> /*lanes*/, const V* /*scale*/,
                                   Stages& /*stages*/, Work& work, V* next) {
    run(interval, work, next, [](OdePoint<F>& point) { F::value(point.context, point.w, point.rate); });
  }

  // After integrate(): the lanes in which a step was unstable and the equations changed under it, as in an
  // ignition. Equations that are evenly stiff are the choice of method's fault, and are left to show it.
  [[gnu::noinline]] static Mask<V> broke_down(const Interval<F>& interval, Work& work) {
    Mask<V> broken{};
    for (auto& points : work.points) {
      // For x′ = λ x, (k₃ - k₂) / (k₂ - k₁) = h λ / 2. That spares most steps their Jacobians.
      Mask<V> suspect{};
      for (int i = 0; i < kStates; ++i)
        suspect =
            suspect ||
            abs(points[2].rate[i] - points[1].rate[i]) > abs(points[1].rate[i] - points[0].rate[i]) ||
            abs(points[3].rate[i] - points[2].rate[i]) > kSurge * abs(points[2].rate[i] - points[0].rate[i]);
      if (!any(suspect)) continue;
      for (OdePoint<F>& point : points) point.evaluate();
      for (int i = 0; i < kStates; ++i) {
        for (int p = 1; p < 4 && F::kJacobian.has(i, i); ++p) {
          const V change =
              entry<F::kJacobian>(points[p].jacobian, i, i) - entry<F::kJacobian>(points[0].jacobian, i, i);
          broken = broken || (suspect && interval.duration * abs(change) > kStableRate);
        }
      }
    }
    return broken;
  }

  GNMPC_PASS static void linearise(const Interval<F>& interval, const Stages& /*stages*/,
                                   const Scalar* costate, Work& __restrict work, Factors& /*factors*/,
                                   Transition& __restrict transition) {
    prepare_mixed(interval, costate, work);
    const V h = interval.duration * (1.0 / kSteps);
    transition.curvature.fill(empty_sum<Scalar>());
    each_index<kStates>([&](int i) { transition.next[i] = work.next[i]; });
    each_index<kJacobian.places>([&](int place) { transition.jacobian.values[place] = identity(place); });
    with_scratch(work.tangents, [&](Tangents& tangents) {
      for (int step = 0; step < kSteps; ++step) {
        if constexpr (kSteps > 1) {
          tangents.points[0] = tangents.start = transition.jacobian;
          for (int p = 0; p < 4; ++p)
            propagate<depth(0), depth(0)>(h, p, work.points[step][p], tangents, transition);
        } else {
          propagate<0, 1>(h, 0, work.points[step][0], tangents, transition);
          propagate<1, 2>(h, 1, work.points[step][1], tangents, transition);
          propagate<2, 3>(h, 2, work.points[step][2], tangents, transition);
          propagate<3, 4>(h, 3, work.points[step][3], tangents, transition);
        }
      }
    });
  }

  GNMPC_PASS static void find_gradient(const Interval<F>& interval, const Stages& /*stages*/,
                                       const V* costate, Work& __restrict work, Factors& /*factors*/,
                                       V* __restrict next, V* __restrict gradient) {
    run(interval, work, next, [](OdePoint<F>& point) { point.evaluate(); });
    V sum[kSize];
    each_index<kSize>([&](int j) { sum[j] = j < kStates ? costate[j] : empty_sum<V>(); });
    run_adjoint(interval, costate, work, [&](int /*step*/, int /*p*/, const V* /*weight*/, const V* pull) {
      each_index<kSize>([&](int j) { sum[j] += pull[j]; });
    });
    each_index<kSize>([&](int j) { gradient[j] = sum[j]; });
  }

  // Evaluates every point, with its weight and its Hessian.
  GNMPC_PASS static void prepare_mixed(const Interval<F>& interval, const Scalar* costate,
                                       Work& __restrict work) {
    run(interval, work, work.next, [](OdePoint<F>& point) { point.evaluate(); });
    run_adjoint(interval, costate, work, [&](int step, int p, const Scalar* weight, Scalar* /*pull*/) {
      OdePoint<F>& point = work.points[step][p];
      each_index<kStates>([&](int i) { point.weight[i] = weight[i]; });
      F::hessian(point.context, point.w, point.saved, weight, point.hessian.values);
    });
  }

  GNMPC_PASS static void add_mixed(const Interval<F>& interval, const Stages& /*stages*/,
                                   const Factors& /*factors*/, const V* dw, const V* dcostate, Work& work,
                                   V* out) {
    const V h = interval.duration * (1.0 / kSteps);
    V end[kStates];
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) end[i] = dw[i];
    for (int step = 0; step < kSteps; ++step) {
      V rate[kStates] = {};
      for (int p = 0; p < 4; ++p) {
        V* direction = work.directions[step][p];
        GNMPC_UNROLL
        for (int i = 0; i < kSize; ++i) {
          direction[i] = i >= kStates ? dw[i]
                         : p == 0     ? end[i]
                                      : work.directions[step][0][i] + h * kNode[p] * rate[i];
        }
        each_index<kStates>([&](int i) { rate[i] = empty_sum<V>(); });
        multiply_add<F::kJacobian>(rate, work.points[step][p].jacobian, direction);
        each_index<kStates>([&](int i) { end[i] += h * kWeight[p] * rate[i]; });
      }
    }
    run_adjoint(interval, dcostate, work, [&](int step, int p, const V* dweight, V* pull) {
      const OdePoint<F>& point = work.points[step][p];
      const V* direction = work.directions[step][p];
      F::mixed(point.context, point.w, point.saved, point.weight, direction, dweight, out);
      multiply_add<kMirrored<F::kHessian>>(pull, point.hessian, direction);
    });
  }

 private:
  // A rate that changes evenly does so by as much in the second half of a step as in the first.
  static constexpr double kSurge = 4;

  template <class Evaluate>
  static void run(const Interval<F>& interval, Work& work, Scalar* next, const Evaluate& evaluate) {
    const V h = interval.duration * (1.0 / kSteps);
    Scalar end[kStates];
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) end[i] = interval.w[i];
    for (int step = 0; step < kSteps; ++step) {
      OdePoint<F>* points = work.points[step];
      for (int p = 0; p < 4; ++p) {
        points[p].context = interval.context.later(h * (step + kNode[p]));
        each_index<kSize>([&](int i) {
          points[p].w[i] = i >= kStates ? interval.w[i]
                           : p == 0     ? end[i]
                                        : points[0].w[i] + h * kNode[p] * points[p - 1].rate[i];
        });
        evaluate(points[p]);
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) end[i] += h * kWeight[p] * points[p].rate[i];
      }
    }
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) next[i] = end[i];
  }

  // Backwards through the points. `visit` gets the adjoint of k_p, and may add to that of Y_p.
  template <class Visit>
  static void run_adjoint(const Interval<F>& interval, const Scalar* costate, const Work& work,
                          const Visit& visit) {
    const V h = interval.duration * (1.0 / kSteps);
    Scalar start[kStates];
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) start[i] = costate[i];
    for (int step = kSteps - 1; step >= 0; --step) {
      Scalar end[kStates];
      Scalar pull[kSize] = {};
      GNMPC_UNROLL
      for (int i = 0; i < kStates; ++i) end[i] = start[i];
      for (int p = 3; p >= 0; --p) {
        Scalar weight[kStates];
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) weight[i] = h * kWeight[p] * end[i] + h * kNode[p + 1] * pull[i];
        each_index<kSize>([&](int j) { pull[j] = empty_sum<Scalar>(); });
        multiply_add_transposed<F::kJacobian>(pull, work.points[step][p].jacobian, weight);
        visit(step, p, weight, pull);
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) start[i] += pull[i];
      }
    }
  }

  static Scalar identity(int place) { return place < kStates ? number<Scalar>(1) : empty_sum<Scalar>(); }

  // Adds the share of point p to the transition, and forms the next point's tangent. Theirs have the patterns
  // of these depths.
  template <int kHere, int kAfter>
  GNMPC_INLINE static void propagate(V h, int p, const OdePoint<F>& point, Tangents& tangents,
                                     Transition& transition) {
    const Scalar* tangent = tangents.points[p % 2].values;
    Scalar* next = tangents.points[(p + 1) % 2].values;
    add_curvature<F, kCurvature, kReach<F, kHere>, kHessianReach<F, kHere>>(
        point.hessian, tangent, tangents.bent.values, transition.curvature);
    const V share = h * kWeight[p];
    const V advance = h * kNode[p + 1];
    each_of_product<kReach<F, kAfter>, F::kJacobian, kReach<F, kHere>>(
        point.jacobian.values, tangent, [&](int place, Scalar rate) {
          transition.jacobian.values[place] += share * rate;
          if (kSteps > 1 || p < 3)
            next[place] = (kSteps > 1 ? tangents.start.values[place] : identity(place)) + advance * rate;
        });
  }
};

}  // namespace gnmpc::kernel
