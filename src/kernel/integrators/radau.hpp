#pragma once

#include "kernel/algebra/sparse_lu.hpp"
#include "kernel/integrators/ode_point.hpp"
#include "kernel/integrators/radau_tableau.hpp"

namespace gnmpc::kernel {

// Radau IIA: Z_p = x + h Σ_q a_pq f(Z_q), and x⁺ is the last stage. The stage values Z are iterates of
// the caller: linearise() eliminates them by one Newton step, and move() takes that step.
template <class F, int kStages, int kSteps>
struct Radau {
  using V = typename F::V;
  using Scalar = typename F::Scalar;
  static constexpr bool kImplicit = true;
  static constexpr double kStableRate = __builtin_inf();
  static constexpr int kStates = F::kOutputs;
  static constexpr int kSize = F::kVariables;
  static constexpr int kUnknowns = kStates * kStages;  // state i of stage p is unknown i * kStages + p
  static constexpr int kLast = kStages - 1;
  static constexpr RadauTableau<kStages> kTableau{};
  static constexpr auto kLu = lu_pattern<kStages>(F::kJacobian);
  static constexpr auto kJacobian = state_rows<F>(kReach<F, kStates>);
  static constexpr auto kCurvature = kCurvatureReach<F, kStates>;

  struct Stages {
    Scalar value[kSteps][kStages][kStates];
  };
  // dZ/dw, and in the last column Z's Newton correction.
  struct Tangents {
    Scalar value[kSteps][kStages][kStates][kSize + 1];
  };
  struct Step {
    OdePoint<F> points[kStages];
    SparseLu<Scalar, kUnknowns, kLu> lu;
  };
  struct Work {
    Step steps[kSteps];
  };

  static constexpr int place_of(int step, int stage, int state) {
    return (step * kStages + stage) * kStates + state;
  }

  static void start(const V* w, Stages& stages) {
    for (auto& step : stages.value) {
      for (auto& stage : step) {
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) stage[i] = w[i];
      }
    }
  }

  GNMPC_PASS static void integrate(const Interval<F>& interval, Mask<V> lanes, const V* scale, Stages& stages,
                                   Work& work, V* next) {
    Mask<V> failed = !lanes;
    for (int step = 0; step < kSteps; ++step) {
      const V* from = step == 0 ? interval.w : stages.value[step - 1][kLast];
      const Mask<V> stuck =
          solve_step(interval, step, !failed, scale, from, stages.value[step], work.steps[0]);
      if (!any(stuck)) continue;
      failed = failed || (interval.tentative || interval.has_fallback
                              ? stuck
                              : solve_by_continuation(interval, step, stuck, scale, from, stages.value[step],
                                                      work.steps[0]));
    }
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) {
      next[i] = failed ? splat<V>(__builtin_nan("")) : stages.value[kSteps - 1][kLast][i];
    }
  }

  GNMPC_PASS static void linearise(const Interval<F>& interval, const Stages& stages, const Scalar* costate,
                                   Work& work, Tangents& __restrict tangents,
                                   Transition<F>& __restrict transition) {
    prepare_mixed(interval, stages, costate, work);
    transition.template clear_curvature<kCurvature>();
    for (int step = 0; step < kSteps; ++step) {
      find_tangents(interval, stages, step, work.steps[step], tangents);
      for (int p = 0; p < kStages; ++p) {
        add_curvature<F, kStates>(work.steps[step].points[p], tangents.value[step][p], transition.curvature);
      }
    }
    const auto& end = tangents.value[kSteps - 1][kLast];
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) {
      transition.next[i] = stages.value[kSteps - 1][kLast][i] + end[i][kSize];
      GNMPC_UNROLL
      for (const int j : kJacobian.row[i]) transition.jacobian[i][j] = end[i][j];
    }
  }

  // Lanes whose length is 0 keep their values.
  static void move(const Tangents& tangents, const V* dw, V length, const Stages& from, Stages& to) {
    for (int step = 0; step < kSteps; ++step) {
      for (int p = 0; p < kStages; ++p) {
        const auto& tangent = tangents.value[step][p];
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) {
          const V change = add_row_product<kJacobian>(tangent[i][kSize], tangent, i, dw);
          const V before = from.value[step][p][i];
          to.value[step][p][i] = length != 0 ? before + length * change : before;
        }
      }
    }
  }

  // The stage values as dual numbers along dw.
  template <class DualStages>
  static void lift(const Stages& stages, const Tangents& tangents, const V* dw, DualStages& lifted) {
    for (int step = 0; step < kSteps; ++step) {
      for (int p = 0; p < kStages; ++p) {
        for (int i = 0; i < kStates; ++i) {
          lifted.value[step][p][i] = {stages.value[step][p][i],
                                      add_row_product<kJacobian>(V{}, tangents.value[step][p], i, dw)};
        }
      }
    }
  }

  // Evaluates every point, with its weight and its Hessian, and factors each step.
  GNMPC_PASS static void prepare_mixed(const Interval<F>& interval, const Stages& stages,
                                       const Scalar* costate, Work& __restrict work) {
    for (int step = 0; step < kSteps; ++step) {
      factor_step(interval, step, step_length(interval), stages.value[step], work.steps[step]);
    }
    run_adjoint(
        interval, costate, work, [](int, int, Scalar*) {},
        [&](int step, int p, const Scalar* weight) {
          OdePoint<F>& point = work.steps[step].points[p];
          GNMPC_UNROLL
          for (int i = 0; i < kStates; ++i) point.weight[i] = weight[i];
          point.evaluate_hessian();
        });
  }

  GNMPC_PASS static void add_mixed(const Interval<F>& interval, const Tangents& tangents, const V* dw,
                                   const V* dcostate, const Work& work, V* __restrict out) {
    V directions[kStages][kSize];
    run_adjoint(
        interval, dcostate, work,
        [&](int step, int p, V* pull) {
          GNMPC_UNROLL
          for (int i = 0; i < kSize; ++i) {
            directions[p][i] =
                i < kStates ? add_row_product<kJacobian>(empty_sum<V>(), tangents.value[step][p], i, dw)
                            : dw[i];
          }
          GNMPC_UNROLL
          for (int i = 0; i < kStates; ++i) {
            V& sum = pull[i * kStages + p];
            sum =
                add_symmetric_product<F::kHessian>(sum, work.steps[step].points[p].hessian, i, directions[p]);
          }
        },
        [&](int step, int p, const V* dweight) {
          const OdePoint<F>& point = work.steps[step].points[p];
          F::mixed(point.context, point.w, point.saved, point.weight, directions[p], dweight, out);
        });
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

  static V step_length(const Interval<F>& interval) { return interval.duration * (1.0 / kSteps); }

  // Evaluates one step's points and factors I - h A ⊗ J.
  GNMPC_PASS static void factor_step(const Interval<F>& interval, int step, V h,
                                     const Scalar (*values)[kStates], Step& __restrict work) {
    GNMPC_UNROLL
    for (int p = 0; p < kStages; ++p) {
      OdePoint<F>& point = work.points[p];
      point.hold(interval.context, step * step_length(interval) + h * kTableau.node[p], interval.w);
      GNMPC_UNROLL
      for (int i = 0; i < kStates; ++i) point.w[i] = values[p][i];
      point.evaluate();
    }
    work.lu.factor([&](int row, int column) {
      const int i = row / kStages;
      const int j = column / kStages;
      const int q = column % kStages;
      Scalar element = empty_sum<Scalar>();
      if (F::kJacobian.has(i, j)) {
        element = h * -kTableau.matrix[row % kStages][q] * entry<F::kJacobian>(work.points[q].jacobian, i, j);
      }
      return row == column ? 1.0 + element : element;
    });
  }

  // x + h A f(Z) - Z
  static void find_residual(const Step& work, V h, const Scalar* from, Scalar* residual) {
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) {
      GNMPC_UNROLL
      for (int p = 0; p < kStages; ++p) {
        Scalar sum = from[i] - work.points[p].w[i];
        GNMPC_UNROLL
        for (int q = 0; q < kStages; ++q) sum += h * kTableau.matrix[p][q] * work.points[q].rate[i];
        residual[i * kStages + p] = sum;
      }
    }
  }

  // A state's size says nothing if it has an offset, and its motion is too coarse if it decays to nothing.
  static V tolerance(V value, V from, V scale) {
    return min(kNewtonTolerance * (abs(value) + 1e-3 * scale),
               kMotionTolerance * abs(value - from) + kNewtonTolerance * scale);
  }

  // h |∂fᵢ/∂xᵢ|, or 0 where that is not finite.
  static V stiffness(const OdePoint<F>& point, V h, int i) {
    const V slope = F::kJacobian.has(i, i) ? h * abs(entry<F::kJacobian>(point.jacobian, i, i)) : V{};
    return is_finite(slope) ? slope : V{};
  }

  // What the rounding of all states does to state i over a step.
  static V rounding(const OdePoint<F>& point, V h, int i) {
    V terms{};
    GNMPC_UNROLL
    for (const int j : F::kJacobian.row[i])
      terms += h * abs(entry<F::kJacobian>(point.jacobian, i, j) * point.w[j]);
    const V others = terms * reciprocal(1 + stiffness(point, h, i));
    return kRounding * (abs(point.w[i]) + (is_finite(others) ? others : V{}));
  }

  // Where a state feeds its own growth too fast for the step, as in an ignition. Whatever solves the
  // equations then has nothing to do with the flow.
  static Mask<V> runs_away(const Step& work, V h) {
    V fastest{};
    GNMPC_UNROLL
    for (int n = 0; n < kUnknowns; ++n) {
      const int i = n / kStages;
      if (F::kJacobian.has(i, i))
        fastest = max(entry<F::kJacobian>(work.points[n % kStages].jacobian, i, i), fastest);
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
      factor_step(interval, step, h, values, work);
      V change[kUnknowns];
      find_residual(work, h, from, change);
      V sizes[kStates] = {};
      GNMPC_UNROLL
      for (int n = 0; n < kUnknowns; ++n) sizes[n / kStages] += abs(change[n]);
      work.lu.solve(change);
      V residual{};
      V excess{};
      GNMPC_UNROLL
      for (int i = 0; i < kStates; ++i) {
        if (iteration == 0) {
          // A stiff state's residual is much larger than its error. Where the scale is too small, as a
          // plant's may be, it would stall the others.
          const V stiff = interval.has_fallback ? stiffness(work.points[kLast], h, i) : V{};
          weight[i] = reciprocal((abs(change[i * kStages + kLast]) + scale[i]) * (1 + stiff));
          floor[i] = rounding(work.points[kLast], h, i);
        }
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

  static void find_tangents(const Interval<F>& interval, const Stages& stages, int step, const Step& work,
                            Tangents& tangents) {
    const V h = step_length(interval);
    const auto& before = tangents.value[step > 0 ? step - 1 : 0][kLast];
    auto& after = tangents.value[step];
    each_variable<F>([&](int j) {
      if (kJacobian.column[j].size == 0) return;
      Scalar column[kUnknowns];
      GNMPC_UNROLL
      for (int n = 0; n < kUnknowns; ++n) {
        const int i = n / kStages;
        column[n] = step > 0 && kJacobian.has(i, j) ? before[i][j] : number<Scalar>(i == j ? 1 : 0);
        if (j < kStates || !F::kJacobian.has(i, j)) continue;
        GNMPC_UNROLL
        for (int q = 0; q < kStages; ++q) {
          column[n] +=
              h * kTableau.matrix[n % kStages][q] * entry<F::kJacobian>(work.points[q].jacobian, i, j);
        }
      }
      work.lu.solve(column);
      GNMPC_UNROLL
      for (int n = 0; n < kUnknowns; ++n) {
        if (kJacobian.has(n / kStages, j)) after[n % kStages][n / kStages][j] = column[n];
      }
    });
    Scalar from[kStates];
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) {
      from[i] = step > 0 ? stages.value[step - 1][kLast][i] + before[i][kSize] : interval.w[i];
    }
    Scalar correction[kUnknowns];
    find_residual(work, h, from, correction);
    work.lu.solve(correction);
    GNMPC_UNROLL
    for (int n = 0; n < kUnknowns; ++n) after[n % kStages][n / kStages][kSize] = correction[n];
  }

  // Backwards through the steps. `push` may add to the adjoint of a stage; `visit` gets that of its rate.
  template <class Push, class Visit>
  static void run_adjoint(const Interval<F>& interval, const Scalar* costate, const Work& work,
                          const Push& push, const Visit& visit) {
    const V h = step_length(interval);
    Scalar end[kStates];
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) end[i] = costate[i];
    for (int step = kSteps - 1; step >= 0; --step) {
      Scalar pull[kUnknowns];
      GNMPC_UNROLL
      for (int n = 0; n < kUnknowns; ++n)
        pull[n] = n % kStages == kLast ? end[n / kStages] : empty_sum<Scalar>();
      for (int n = 0; interval.pulls != nullptr && n < kUnknowns; ++n)
        pull[n] += interval.pulls[place_of(step, n % kStages, n / kStages)];
      GNMPC_UNROLL
      for (int p = 0; p < kStages; ++p) push(step, p, pull);
      work.steps[step].lu.solve_transposed(pull);
      GNMPC_UNROLL
      for (int i = 0; i < kStates; ++i) end[i] = empty_sum<Scalar>();
      GNMPC_UNROLL
      for (int q = 0; q < kStages; ++q) {
        Scalar weight[kStates];
        GNMPC_UNROLL
        for (int i = 0; i < kStates; ++i) {
          weight[i] = empty_sum<Scalar>();
          GNMPC_UNROLL
          for (int p = 0; p < kStages; ++p) weight[i] += h * kTableau.matrix[p][q] * pull[i * kStages + p];
          end[i] += pull[i * kStages + q];
        }
        visit(step, q, weight);
      }
    }
  }
};

}  // namespace gnmpc::kernel
