#pragma once

#include "kernel/integrators/collocation.hpp"

namespace gnmpc::kernel {

// A collocation point: the interval's held variables beside a stage's values.
template <class F>
struct CollocationPoint {
  using Scalar = typename F::Scalar;
  Context<typename F::V> context;
  Scalar w[F::kVariables];

  GNMPC_INLINE CollocationPoint(const Interval<F>& interval, typename F::V elapsed, const Scalar* values)
      : context(interval.context.later(elapsed)) {
    each_index<F::kVariables>([&](int i) { w[i] = i < F::kOutputs ? values[i] : interval.w[i]; });
  }
};

// Solves the equations of Radau's steps, one after another.
template <class F, int kStages, int kSteps, class Shape>
struct RadauNewton : Collocation<Shape, kStages> {
  using Base = Collocation<Shape, kStages>;
  using Base::kLast, Base::kStates, Base::kTableau, Base::kUnknowns;
  using V = typename F::V;
  using Scalar = typename F::Scalar;

  struct Step {
    Scalar rates[kStages][kStates];
    typename Base::Slopes slopes[kStages];
    WeightedPoint<F> points[kStages];
    typename Base::Lu lu;
  };

  static V step_length(const Interval<F>& interval) { return interval.duration * (1.0 / kSteps); }

  // The rates and slopes at the points of one step, whose length is h.
  GNMPC_PASS static void evaluate(const Interval<F>& interval, int step, V h, const Scalar (*values)[kStates],
                                  WeightedPoint<F>* __restrict points, Step& __restrict work) {
    for (int p = 0; p < kStages; ++p) {
      const CollocationPoint<F> at(interval, step * step_length(interval) + h * kTableau.node[p], values[p]);
      F::jacobian(at.context, at.w, work.rates[p], work.slopes[p].values, points[p].saved);
    }
  }

  // Returns the lanes in which it failed.
  static Mask<V> solve(const Interval<F>& interval, int step, Mask<V> lanes, const V* scale, const V* from,
                       V (*values)[kStates], Step& work) {
    const Mask<V> stuck = solve_step(interval, step, lanes, scale, from, values, work);
    if (!any(stuck) || interval.tentative || interval.has_fallback) return stuck;
    return solve_by_continuation(interval, step, stuck, scale, from, values, work);
  }

 private:
  static constexpr int kNewtonIterations = 100;
  static constexpr int kTentativeIterations = 12;
  // Of a state's size, and of its motion. The error after such a step is its square.
  static constexpr double kNewtonTolerance = 1e-8;
  static constexpr double kMotionTolerance = 1e-6;
  static constexpr double kRounding = 1e-15;  // four units in the last place
  // Of h J. Two stages give 5 for e², and their result falls again from 2.4 on.
  static constexpr double kFastestGrowth = 2;
  static constexpr double kKinkResidual = 1e-5;
  static constexpr int kContinuationSteps = 8;

  // Newton's step, and by state the size of the residual x + h A f(Z) - Z.
  GNMPC_INLINE static void find_change(Step& work, V h, const V* from, const V (*values)[kStates], V* change,
                                       V* sizes) {
    const V over_h = 1 / h;
    Base::factor(over_h, work.slopes, work.lu);
    each_index<kStates>([&](int i) { sizes[i] = empty_sum<V>(); });
    V residual[kUnknowns];
    each_index<kUnknowns>([&](int n) {
      const int i = n / kStages;
      residual[n] = from[i] - values[n % kStages][i];
      each_index<kStages>(
          [&](int q) { residual[n] += h * kTableau.matrix[n % kStages][q] * work.rates[q][i]; });
      sizes[i] += abs(residual[n]);
    });
    each_index<kUnknowns>([&](int n) {
      change[n] = empty_sum<V>();
      each_index<kStages>([&](int q) {
        change[n] += over_h * kTableau.inverse[n % kStages][q] * residual[n / kStages * kStages + q];
      });
    });
    work.lu.solve(change);
  }

  // A state's size says nothing if it has an offset, and its motion is too coarse if it decays to nothing.
  static V tolerance(V value, V from, V scale) {
    return min(kNewtonTolerance * (abs(value) + 1e-3 * scale),
               kMotionTolerance * abs(value - from) + kNewtonTolerance * scale);
  }

  // h |∂fᵢ/∂xᵢ| at the step's end, or 0 where that is not finite.
  static V stiffness(const Step& work, V h, int i) {
    const V slope = h * abs(entry_or_zero<F::kJacobian>(work.slopes[kLast], i, i));
    return is_finite(slope) ? slope : V{};
  }

  // After the first Newton step `change`: what each state's residual counts, and what the rounding of all
  // variables does to it over a step.
  static void measure_states(const Interval<F>& interval, const Step& work, V h, const V* end, const V* scale,
                             const V* change, V* weight, V* floor) {
    V terms[kStates] = {};
    each_term<ByColumns<F::kJacobian>>([&](int i, int j, int place) {
      const V slope = value_at<F::kJacobian>(work.slopes[kLast].values, place);
      terms[i] += abs(slope * (j < kStates ? end[j] : interval.w[j]));
    });
    each_index<kStates>([&](int i) {
      // A stiff state's residual is much larger than its error. Where the scale is too small, as a plant's
      // may be, it would stall the others.
      const V damping = 1 + stiffness(work, h, i);
      weight[i] = reciprocal((abs(change[i * kStages + kLast]) + scale[i]) *
                             (interval.has_fallback ? damping : splat<V>(1)));
      const V others = h * terms[i] * reciprocal(damping);
      floor[i] = kRounding * (abs(end[i]) + (is_finite(others) ? others : V{}));
    });
  }

  // Where a state feeds its own growth too fast for the step, as in an ignition. Whatever solves the
  // equations then has nothing to do with the flow.
  static Mask<V> runs_away(const Step& work, V h) {
    V fastest{};
    GNMPC_UNROLL
    for (int n = 0; n < kUnknowns; ++n) {
      const int i = n / kStages;
      if (F::kJacobian.has(i, i)) fastest = max(entry<F::kJacobian>(work.slopes[n % kStages], i, i), fastest);
    }
    return h * fastest > kFastestGrowth;
  }

  // Newton's method on one step, over a fraction of its length. A step that leaves a larger residual, or
  // a NaN, is halved. Returns the lanes that did not converge.
  GNMPC_PASS static Mask<V> solve_step(const Interval<F>& interval, int step, Mask<V> lanes, const V* scale,
                                       const V* from, V (*values)[kStates], Step& work, double fraction = 1) {
    const V h = fraction * step_length(interval);
    V weight[kStates] = {};
    V floor[kStates] = {};
    V last_change[kUnknowns] = {};
    V least_residual = splat<V>(__builtin_inf());
    Mask<V> lost{};
    // A plant's scale may be a mere guess, and where it is too small the fallback takes over.
    const double trust = interval.has_fallback ? 1e-6 : 1;
    const int iterations = interval.tentative ? kTentativeIterations : kNewtonIterations;
    for (int iteration = 0; iteration < iterations && any(lanes); ++iteration) {
      evaluate(interval, step, h, values, work.points, work);
      V change[kUnknowns];
      V sizes[kStates];
      find_change(work, h, from, values, change, sizes);
      if (iteration == 0) measure_states(interval, work, h, values[kLast], scale, change, weight, floor);
      V residual{};
      V excess{};
      GNMPC_UNROLL
      for (int i = 0; i < kStates; ++i) {
        residual += sizes[i] * weight[i];
        V length{};
        GNMPC_UNROLL
        for (int p = 0; p < kStages; ++p) length += abs(change[i * kStages + p]);
        excess += max(V{}, length - tolerance(values[kLast][i], from[i], trust * scale[i]) - floor[i]);
      }
      if (interval.has_fallback) lost = lost || (lanes && runs_away(work, h));
      const Mask<V> better = is_finite(excess) && (residual < least_residual || excess == 0);
      lost = lost || (lanes && !better && !is_finite(least_residual));
      assign(better, least_residual, residual);
      GNMPC_UNROLL
      for (int n = 0; n < kUnknowns; ++n) {
        V& value = values[n % kStages][n / kStages];
        last_change[n] = better ? change[n] : 0.5 * last_change[n];
        assign(lanes, value, better ? value + last_change[n] : value - last_change[n]);
      }
      lanes = lanes && excess != 0 && !lost;
    }
    // At a kink, as where a tank runs empty, the steps never shrink, but the best point may be good enough.
    const Mask<V> close =
        lanes && least_residual < (interval.tentative || interval.has_fallback ? 0 : kKinkResidual);
    for (int n = 0; n < kUnknowns && any(close); ++n) {
      V& value = values[n % kStages][n / kStages];
      assign(close, value, value - last_change[n]);
    }
    return (lanes && !close) || lost;
  }

  // Follows the solution from a step of length 0, for lanes where Newton's method lost its way. It starts
  // a little to either side of the state, which may lie where the equations are infinitely steep.
  [[gnu::noinline]] static Mask<V> solve_by_continuation(const Interval<F>& interval, int step, Mask<V> lanes,
                                                         const V* scale, const V* from, V (*values)[kStates],
                                                         Step& work) {
    for (const double nudge : {1e-9, -1e-9}) {
      for (int n = 0; n < kUnknowns; ++n) {
        assign(lanes, values[n % kStages][n / kStages], from[n / kStages] + nudge * scale[n / kStages]);
      }
      Mask<V> alive = lanes;
      for (int part = 1; part <= kContinuationSteps && any(alive); ++part) {
        const double share = static_cast<double>(part) / kContinuationSteps;
        alive = alive && !solve_step(interval, step, alive, scale, from, values, work, share * share);
      }
      lanes = lanes && !alive;
    }
    return lanes;
  }
};

}  // namespace gnmpc::kernel
