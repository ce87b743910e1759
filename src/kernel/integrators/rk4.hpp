#pragma once

#include "kernel/integrators/ode_point.hpp"

namespace gnmpc::kernel {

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

  struct Work {
    OdePoint<F> points[kSteps][4];
    Scalar tangents[kSteps][4][kStates][kSize];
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

  GNMPC_PASS static void linearise(const Interval<F>& interval, const Stages& stages, const Scalar* costate,
                                   Work& work, Tangents& /*tangents*/, Transition<F>& transition) {
    prepare_mixed(interval, stages, costate, work);
    const V h = interval.duration * (1.0 / kSteps);
    transition.template clear_curvature<kCurvature>();
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) {
      transition.next[i] = work.next[i];
      GNMPC_UNROLL
      for (const int j : kJacobian.row[i]) transition.jacobian[i][j] = number<Scalar>(i == j ? 1 : 0);
    }
    for (int step = 0; step < kSteps; ++step) {
      if constexpr (kSteps > 1) {
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) {
          GNMPC_UNROLL
          for (const int j : kJacobian.row[i]) work.tangents[step][0][i][j] = transition.jacobian[i][j];
        }
      }
      propagate<0>(h, work.points[step], work.tangents[step], transition);
      propagate<1>(h, work.points[step], work.tangents[step], transition);
      propagate<2>(h, work.points[step], work.tangents[step], transition);
      propagate<3>(h, work.points[step], work.tangents[step], transition);
    }
  }

  // Evaluates every point, with its weight and its Hessian.
  GNMPC_PASS static void prepare_mixed(const Interval<F>& interval, const Stages& /*stages*/,
                                       const Scalar* costate, Work& work) {
    run(interval, work, work.next, [](OdePoint<F>& point) { point.evaluate(); });
    run_adjoint(interval, costate, work, [&](int step, int p, const Scalar* weight, Scalar* /*pull*/) {
      OdePoint<F>& point = work.points[step][p];
      GNMPC_UNROLL
      for (int i = 0; i < kStates; ++i) point.weight[i] = weight[i];
      point.evaluate_hessian();
    });
  }

  GNMPC_PASS static void add_mixed(const Interval<F>& interval, const Tangents& /*tangents*/, const V* dw,
                                   const V* dcostate, Work& work, V* out) {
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
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) {
          rate[i] =
              add_row_product<F::kJacobian>(empty_sum<V>(), work.points[step][p].jacobian, i, direction);
          end[i] += h * kWeight[p] * rate[i];
        }
      }
    }
    run_adjoint(interval, dcostate, work, [&](int step, int p, const V* dweight, V* pull) {
      const OdePoint<F>& point = work.points[step][p];
      const V* direction = work.directions[step][p];
      F::mixed(point.context, point.w, point.saved, point.weight, direction, dweight, out);
      GNMPC_UNROLL
      for (int i = 0; i < kStates; ++i) {
        pull[i] = add_symmetric_product<F::kHessian>(pull[i], point.hessian, i, direction);
      }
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
        points[p].hold(interval.context, h * (step + kNode[p]), interval.w);
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) {
          points[p].w[i] = p == 0 ? end[i] : points[0].w[i] + h * kNode[p] * points[p - 1].rate[i];
        }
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
      Scalar pull[kStates] = {};
      GNMPC_UNROLL
      for (int i = 0; i < kStates; ++i) end[i] = start[i];
      for (int p = 3; p >= 0; --p) {
        Scalar weight[kStates];
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) weight[i] = h * kWeight[p] * end[i] + h * kNode[p + 1] * pull[i];
        GNMPC_UNROLL
        for (int j = 0; j < kStates; ++j) {
          pull[j] =
              add_column_product<F::kJacobian>(empty_sum<Scalar>(), work.points[step][p].jacobian, j, weight);
        }
        visit(step, p, weight, pull);
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) start[i] += pull[i];
      }
    }
  }

  // Adds one point's share to the transition, and forms the next point's tangent.
  template <int kPoint>
  static void propagate(V h, const OdePoint<F>* points, Scalar (*tangents)[kStates][kSize],
                        Transition<F>& transition) {
    constexpr int kHere = depth(kPoint);
    constexpr int kAfter = depth(kPoint + 1);
    const OdePoint<F>& point = points[kPoint];
    add_curvature<F, kHere>(point, tangents[kPoint], transition.curvature);
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) {
      GNMPC_UNROLL
      for (const int j : kReach<F, kAfter>.row[i]) {
        Scalar rate = empty_sum<Scalar>();
        GNMPC_UNROLL
        for (const int l : F::kJacobian.row[i]) {
          if (!kReach<F, kHere>.has(l, j)) continue;
          rate += entry<F::kJacobian>(point.jacobian, i, l) * entry<kReach<F, kHere>>(tangents[kPoint], l, j);
        }
        transition.jacobian[i][j] += h * kWeight[kPoint] * rate;
        if constexpr (kPoint < 3) {
          const Scalar start = kSteps > 1 ? tangents[0][i][j]
                               : i == j   ? number<Scalar>(1)
                                          : empty_sum<Scalar>();
          tangents[kPoint + 1][i][j] = start + h * kNode[kPoint + 1] * rate;
        }
      }
    }
  }
};

}  // namespace gnmpc::kernel
