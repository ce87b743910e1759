#pragma once

#include "kernel/integrators/radau_newton.hpp"

namespace gnmpc::kernel {

// Radau IIA: Z_p = x + h Σ_q a_pq f(Z_q), and x⁺ is the last stage. The stage values Z are iterates of
// the caller: linearise() eliminates them by one Newton step, and move() takes that step.
// `Shape` is any function with the patterns of F: a plant can so share its linear algebra with its model.
template <class F, int kStages, int kSteps, class Shape = F>
struct Radau {
  using V = typename F::V;
  using Scalar = typename F::Scalar;
  using Algebra = Collocation<Shape, kStages>;
  using Newton = RadauNewton<F, kStages, kSteps, Shape>;
  static constexpr bool kImplicit = true;
  static constexpr double kStableRate = __builtin_inf();
  static constexpr int kStates = F::kOutputs;
  static constexpr int kSize = F::kVariables;
  static constexpr int kUnknowns = Algebra::kUnknowns;
  static constexpr int kLast = kStages - 1;
  static constexpr auto kJacobian = Algebra::kJacobian;
  static constexpr auto kCurvature = Algebra::kCurvature;
  using Transition = TransitionOf<F, Algebra::kJacobian, Algebra::kCurvature>;

  struct Stages {
    Scalar value[kSteps][kStages][kStates];
  };
  // A solve with these moves Z as fast as a product with its tangents would, and they also serve the mixed
  // derivative.
  struct Factors {
    V over_h;
    struct {
      typename Algebra::Lu lu;
      typename Algebra::Forcing forcing;
      WeightedPoint<F> points[kStages];
    } steps[kSteps];
  };
  struct Work {
    typename Newton::Step step;
    typename Algebra::Tangents tangents[kSteps];
    typename Algebra::Bent bent;
  };

  static constexpr int place_of(int step, int stage, int state) {
    return (step * kStages + stage) * kStates + state;
  }

  static void start(const V* w, Stages& stages) {
    for (auto& step : stages.value) {
      for (auto& stage : step) each_index<kStates>([&](int i) { stage[i] = w[i]; });
    }
  }

  [[gnu::noinline]] static void integrate(const Interval<F>& interval, Mask<V> lanes, const V* scale,
                                          Stages& stages, Work& work, V* next) {
    for (int step = 0; step < kSteps; ++step) {
      const V* from = step == 0 ? interval.w : stages.value[step - 1][kLast];
      lanes = lanes && !Newton::solve(interval, step, lanes, scale, from, stages.value[step], work.step);
    }
    for (int i = 0; i < kStates; ++i)
      next[i] = lanes ? stages.value[kSteps - 1][kLast][i] : splat<V>(__builtin_nan(""));
  }

  GNMPC_PASS static void linearise(const Interval<F>& interval, const Stages& __restrict stages,
                                   const Scalar* costate, Work& __restrict work, Factors& __restrict factors,
                                   Transition& __restrict transition) {
    const V over_h = factors.over_h = 1 / Newton::step_length(interval);
    for (int step = 0; step < kSteps; ++step) factor_step(interval, stages, step, work.step, factors);
    for (int step = 0; step < kSteps; ++step) {
      Algebra::find_tangents(over_h, factors.steps[step].lu, factors.steps[step].forcing,
                             step > 0 ? work.tangents[step - 1] : nullptr, work.tangents[step]);
    }
    weigh_points(interval, stages, costate, factors);
    transition.curvature.fill(empty_sum<Scalar>());
    for (int n = 0; n < kSteps * kStages; ++n) {
      Algebra::add_point_curvature(factors.steps[n / kStages].points[n % kStages].hessian,
                                   work.tangents[n / kStages] + n % kStages, work.bent, transition.curvature);
    }
    const Scalar* end = work.tangents[kSteps - 1] + kLast;
    each_index<kStates>([&](int i) {
      transition.next[i] = stages.value[kSteps - 1][kLast][i] + stage_correction(work, kSteps - 1, kLast, i);
    });
    each_term<ByRows<Algebra::kJacobian>>([&](int i, int j, int place) {
      transition.jacobian.values[place] = end[Algebra::kTangent.place(i, j)];
    });
  }

  GNMPC_PASS static void find_gradient(const Interval<F>& interval, const Stages& __restrict stages,
                                       const V* costate, Work& __restrict work, Factors& __restrict factors,
                                       V* __restrict next, V* __restrict gradient) {
    for (int step = 0; step < kSteps; ++step) factor_step(interval, stages, step, work.step, factors);
    const V still[kSize] = {};
    follow(factors, still, true, [&](int step, int p, int i, V change) {
      if (p == kLast) next[i] = stages.value[step][p][i] + change;
    });
    each_index<kSize>([&](int j) { gradient[j] = V{}; });
    run_adjoint(
        interval, costate, factors, [](int, int, V*) {},
        [&](int step, int p, const V* weight) {
          each_index<kStates>([&](int i) {
            if (step == 0) gradient[i] += Algebra::carry(factors.over_h, p) * weight[i];
          });
          Algebra::add_held_pulls(factors.steps[step].forcing, p, weight, gradient);
        });
  }

  // After linearise(): the Newton correction of a stage value, and its slope in variable j.
  static Scalar stage_correction(const Work& work, int step, int stage, int state) {
    return work.tangents[step][Algebra::place_of(state, Algebra::kCorrectionColumn) + stage];
  }
  static Scalar stage_slope(const Work& work, int step, int stage, int state, int j) {
    return kJacobian.has(state, j) ? work.tangents[step][Algebra::kTangent.place(state, j) + stage]
                                   : Scalar{};
  }

  // Lanes whose length is 0 keep their values.
  GNMPC_PASS static void move(const Factors& __restrict factors, const V* __restrict dw, V length,
                              const Stages& from, Stages& to) {
    follow(factors, dw, true, [&](int step, int p, int i, V change) {
      const V before = from.value[step][p][i];
      to.value[step][p][i] = length != 0 ? before + length * change : before;
    });
  }

  // The stage values as dual numbers along dw.
  template <class DualStages>
  static void lift(const Stages& stages, const Factors& factors, const V* dw, DualStages& lifted) {
    follow(factors, dw, false, [&](int step, int p, int i, V change) {
      lifted.value[step][p][i] = {stages.value[step][p][i], change};
    });
  }

  static void prepare_mixed(const Interval<F>& /*interval*/, const Scalar* /*costate*/, Work& /*work*/) {}

  GNMPC_PASS static void add_mixed(const Interval<F>& interval, const Stages& __restrict stages,
                                   const Factors& __restrict factors, const V* __restrict dw,
                                   const V* dcostate, Work& __restrict work, V* __restrict out) {
    // Each step's tangents are spent, and their first column takes its direction.
    follow(factors, dw, false,
           [&](int step, int p, int i, V change) { work.tangents[step][p * kStates + i] = change; });
    const auto direction_at = [&](int step, int p, V* direction) {
      each_index<kSize>(
          [&](int i) { direction[i] = i < kStates ? work.tangents[step][p * kStates + i] : dw[i]; });
    };
    run_adjoint(
        interval, dcostate, factors,
        [&](int step, int p, V* pull) {
          V direction[kSize];
          direction_at(step, p, direction);
          each_term<ByColumns<kMirrored<F::kHessian>>>([&](int i, int j, int place) {
            if (i < kStates)
              pull[i * kStages + p] += factors.steps[step].points[p].hessian.values[place] * direction[j];
          });
        },
        [&](int step, int p, const V* dweight) {
          V direction[kSize];
          direction_at(step, p, direction);
          const WeightedPoint<F>& point = factors.steps[step].points[p];
          const CollocationPoint<F> at = point_at(interval, stages, step, p);
          F::mixed(at.context, at.w, point.saved, point.weight, direction, dweight, out);
        });
  }

 private:
  GNMPC_INLINE static CollocationPoint<F> point_at(const Interval<F>& interval, const Stages& stages,
                                                   int step, int p) {
    const V h = Newton::step_length(interval);
    return {interval, step * h + h * Algebra::kTableau.node[p], stages.value[step][p]};
  }

  GNMPC_INLINE static void factor_step(const Interval<F>& interval, const Stages& stages, int step,
                                       typename Newton::Step& work, Factors& factors) {
    auto& own = factors.steps[step];
    Newton::evaluate(interval, step, Newton::step_length(interval), stages.value[step], own.points, work);
    Algebra::factor(factors.over_h, work.slopes, own.lu);
    Algebra::copy_held_slopes(work.slopes, own.forcing);
    const Scalar* from = step > 0 ? stages.value[step - 1][kLast] : interval.w;
    each_index<kStates>([&](int i) {
      Scalar rises[kStages];
      each_index<kStages>([&](int q) { rises[q] = factors.over_h * (stages.value[step][q][i] - from[i]); });
      each_index<kStages>([&](int p) {
        Scalar residual = work.rates[p][i];
        each_index<kStages>([&](int q) { residual -= splat<V>(Algebra::kTableau.inverse[p][q]) * rises[q]; });
        own.forcing[Algebra::kHeld.size][i * kStages + p] = residual;
      });
    });
  }

  // Gives every point its weight and its Hessian.
  GNMPC_INLINE static void weigh_points(const Interval<F>& interval, const Stages& stages,
                                        const Scalar* costate, Factors& factors) {
    run_adjoint(
        interval, costate, factors, [](int, int, Scalar*) {},
        [&](int step, int p, const Scalar* weight) {
          WeightedPoint<F>& point = factors.steps[step].points[p];
          each_index<kStates>([&](int i) { point.weight[i] = weight[i]; });
          const CollocationPoint<F> at = point_at(interval, stages, step, p);
          F::hessian(at.context, at.w, point.saved, weight, point.hessian.values);
        });
  }

  // Calls visit(step, stage, state, its change along dw), which may include the Newton correction.
  template <class Visit>
  GNMPC_INLINE static void follow(const Factors& factors, const V* dw, bool corrected, const Visit& visit) {
    V dx[kStates];
    each_index<kStates>([&](int i) { dx[i] = dw[i]; });
    for (int step = 0; step < kSteps; ++step) {
      const auto& own = factors.steps[step];
      V change[kUnknowns];
      each_index<kUnknowns>(
          [&](int n) { change[n] = corrected ? own.forcing[Algebra::kHeld.size][n] : empty_sum<V>(); });
      Algebra::follow(factors.over_h, own.lu, own.forcing, dx, dw, change);
      each_index<kUnknowns>([&](int n) { visit(step, n % kStages, n / kStages, change[n]); });
      each_index<kStates>([&](int i) { dx[i] = change[i * kStages + kLast]; });
    }
  }

  // Backwards through the steps. `push` may add to the adjoint of a stage; `visit` gets that of its rate.
  template <class Push, class Visit>
  GNMPC_INLINE static void run_adjoint(const Interval<F>& interval, const Scalar* costate,
                                       const Factors& factors, const Push& push, const Visit& visit) {
    Scalar end[kStates];
    each_index<kStates>([&](int i) { end[i] = costate[i]; });
    for (int step = kSteps - 1; step >= 0; --step) {
      Scalar pull[kUnknowns];
      each_index<kUnknowns>(
          [&](int n) { pull[n] = n % kStages == kLast ? end[n / kStages] : empty_sum<Scalar>(); });
      if (interval.pulls != nullptr)
        each_index<kUnknowns>(
            [&](int n) { pull[n] += interval.pulls[place_of(step, n % kStages, n / kStages)]; });
      each_index<kStages>([&](int p) { push(step, p, pull); });
      Algebra::pull_back(factors.over_h, factors.steps[step].lu, pull, end);
      Scalar weights[kStages][kStates];
      each_index<kUnknowns>([&](int n) { weights[n % kStages][n / kStages] = pull[n]; });
      for (int p = 0; p < kStages; ++p) visit(step, p, weights[p]);
    }
  }
};

}  // namespace gnmpc::kernel
