#pragma once

#include "kernel/interior_point/convergence.hpp"
#include "kernel/interior_point/inertia_correction.hpp"
#include "kernel/interior_point/line_search.hpp"
#include "kernel/interior_point/starting_point.hpp"
#include "kernel/interior_point/warm_start.hpp"

namespace gnmpc::kernel {

// A primal-dual interior-point method with one problem in each lane. Each lane has its own phase, and
// nothing that it computes depends on its neighbours:
//
//   warm    full Newton steps at the final barrier value, from the last solution
//   global  a filter line search and a falling barrier value; after a warm phase that did not converge
//           it starts where that ended, and then from one cold guess after another
//
// The caller alternates find_step() and take_step(), and may start() finished lanes after the latter.
// A finished lane stays as it is, so find_step() gives it the same factor and step each time.
template <class M>
class Solver {
 public:
  using V = typename M::V;

  Horizon<M> horizon;
  V status;
  V iterations;
  V broken_row;
  V regularisation;       // in the current factor
  V last_regularisation;  // where the search for the next one starts

  void attach(const Setup& setup, StageNode<M>* stages) {
    horizon.setup = &setup;
    horizon.length = setup.horizon;
    horizon.stages = stages;
  }

  // Forgets every lane's solve.
  void clear() { running_ = held_ = Mask<V>{}; }

  // `lanes` begin a solve from `state`. Those in `may_be_warm` use their last solution if they have one.
  void start(Mask<V> lanes, Mask<V> may_be_warm, const V* state) {
    const Mask<V> warm = lanes && may_be_warm && status == double{kSolved};
    const Mask<V> resumed = lanes && may_be_warm && paused_;
    const Mask<V> fresh = lanes && !resumed;
    const Mask<V> cold = fresh && !warm;
    if (any(warm)) warm_start(horizon, warm, state);
    V* first = horizon.stages[0].iterate.w;
    for (int c = 0; c < M::kInputs; ++c) {
      const V held = may_be_warm ? action_[c] : resting_input<M>(*horizon.setup, state, c);
      assign(lanes, action_[c], clip_input(*horizon.setup, c, held));
    }
    GNMPC_UNROLL
    for (int i = 0; i < M::kStates; ++i) assign(lanes, first[i], state[i]);
    for (V* counter : {&status, &iterations, &quiet_iterations_}) assign(lanes, *counter, V{});
    for (V* counter : {&phase_iterations_, &last_regularisation}) assign(fresh, *counter, V{});
    assign(fresh, attempt_, splat<V>(-1));
    if (any(resumed)) filter_.reset(resumed);
    paused_ = paused_ && !lanes;
    running_ = running_ || lanes;
    held_ = held_ && !lanes;
    warm_ = (warm_ && !fresh) || warm;
    if (const Mask<V> stale = warm && scaling_is_stale(horizon); any(stale)) update_scaling(horizon, stale);
    if (any(cold)) begin_attempt(cold);
  }

  // Computes the Newton step of every lane. Those whose step is negligible are solved.
  void find_step() {
    factor(running_ || held_);
    size_ = solve_forwards(horizon, kNewton);
    for (V* counter : {&iterations, &phase_iterations_}) assign(running_, *counter, *counter + 1);

    const Mask<V> quiet = running_ && size_.in_units < kTolerance && horizon.barrier <= kFinalBarrier;
    assign(running_, quiet_iterations_, quiet ? quiet_iterations_ + 1 : V{});
    if (!any(quiet)) return;
    const Settled<V> settled = judge_dual_step(horizon);
    // Multipliers that still move after quiet steps are not unique, and then they do not matter.
    Mask<V> solved = quiet && settled.rows && (settled.multipliers || quiet_iterations_ > 2) &&
                     regularisation <= kHarmlessRegularisation;
    if constexpr (kHasHardRows) {
      if (any(solved)) solved = solved && find_breach(horizon).size <= kBreachTolerance;
    }
    finish(solved);
  }

  // Advances the running lanes.
  void take_step() {
    // A quiet step under regularisation may be a saddle, or only the regularisation's doing: try less.
    const V next_regularisation = quiet_iterations_ > 0 ? splat<V>(1e-10) : regularisation;
    assign(running_ && regularisation > 0, last_regularisation, next_regularisation);
    const Mask<V> global = running_ && !warm_;
    const Mask<V> warm = running_ && warm_;
    if (any(global)) step_globally(global);
    if (any(warm)) step_warmly(warm);
  }

  // Ends the running solves where they stand. A start() that may be warm takes them up from the new state,
  // so that a tight limit on the iterations does not keep a cold solve from ever ending.
  void pause() {
    keep_action(running_, false);
    assign(running_, status, splat<V>(kIterationLimit));
    paused_ = running_;
    running_ = Mask<V>{};
  }

  // Takes the last step of the solved lanes after all, and factors again.
  void polish() {
    take_warm_step(horizon, held_ ? splat<V>(1) : V{});
    factor(held_);
    solve_forwards(horizon, kNewton);
  }

  // Linearises and factors at the iterate, in all lanes; `lanes` get their inertia corrected.
  void factor(Mask<V> lanes) {
    const Mask<V> indefinite = linearise_and_factor(horizon) && lanes;
    regularisation = any(indefinite) ? correct_inertia(horizon, indefinite, last_regularisation) : V{};
  }

  // The caller needs these lanes' factors no longer.
  void release(Mask<V> lanes) { held_ = held_ && !lanes; }

  [[nodiscard]] Mask<V> running() const { return running_; }

  // Of a finished lane. After a failure: the last iterate's, or without a usable one the action before.
  [[nodiscard]] const V* action() const { return action_; }

 private:
  static constexpr double kTolerance = 1e-6;  // on the last step, which leaves an error of its square
  static constexpr double kFirstBarrier = 1e-3;
  static constexpr double kFinalBarrier = 1e-13;
  static constexpr double kHarmlessRegularisation = 1e-6;
  static constexpr double kBreachTolerance = 1e-8;

  static constexpr int kWarmIterations = 40;
  static constexpr int kAttemptIterations = 250;
  static constexpr int kIterations = 750;
  static constexpr int kAttempts = 6;
  static constexpr int kRestorations = 3;
  static constexpr int kShortSteps = 10;
  static constexpr double kStiffening = 1e3;
  static constexpr double kStiffest = 1e6;

  template <class F>
  static constexpr bool has_hard_rows() {
    for (int i = 0; i + 1 < F::kOutputs; ++i) {
      if (is_hard(F::kRow[i].kind)) return true;
    }
    return false;
  }
  static constexpr bool kHasHardRows =
      has_hard_rows<typename M::Stage>() || has_hard_rows<typename M::Terminal>();

  void keep_action(Mask<V> lanes, bool with_step) {
    const StageNode<M>& first = horizon.stages[0];
    for (int c = 0; c < M::kInputs; ++c) {
      const V step = with_step ? first.systems[kNewton].dw[M::kStates + c] : V{};
      assign(lanes, action_[c], clip_input(*horizon.setup, c, first.iterate.w[M::kStates + c] + step));
    }
  }

  void finish(Mask<V> solved) {
    keep_action(solved, true);
    assign(solved, status, splat<V>(kSolved));
    running_ = running_ && !solved;
    held_ = held_ || solved;
  }

  void step_warmly(Mask<V> lanes) {
    const Mask<V> lost = lanes && !is_finite(size_.in_units);
    const Mask<V> slow = lanes && !lost && phase_iterations_ >= kWarmIterations;
    take_warm_step(horizon, lanes && !lost && !slow ? warm_step_length(size_) : V{});
    if (any(lost)) begin_attempt(lost);
    if (any(slow)) {
      reset_attempt(slow);
      recentre(slow, Mask<V>{});
    }
  }

  [[gnu::noinline]] void step_globally(Mask<V> lanes) {
    const Mask<V> poisoned = lanes && !is_finite(size_.in_units);
    const StepLimits<V> taken = line_search(horizon, filter_, lanes && !poisoned, size_.in_units);
    assign(lanes, short_steps_, taken.primal < 1e-3 ? short_steps_ + 1 : V{});

    // The first cause stands, unless a later attempt gets past a NaN, or as far as a broken hard row.
    const auto blame = [&](Mask<V> which, Status cause) {
      which = which && (cause == kInfeasible ? status != double{kInfeasible}
                                             : status == double{kSolved} || status == double{kNotANumber});
      assign(which, status, splat<V>(cause));
      if (cause != kNotANumber && cause != kUnbounded) keep_action(which, false);
      return which;
    };
    Mask<V> failed{};
    const auto fail = [&](Mask<V> which, Status cause) {
      blame(lanes && which && !failed, cause);
      failed = failed || (lanes && which);
    };
    const Mask<V> stuck = taken.primal == 0 || short_steps_ >= kShortSteps;
    fail(poisoned, kNotANumber);
    fail(has_diverged(), kUnbounded);
    fail(stuck && restorations_ >= kRestorations, kLineSearchFailed);
    fail(quiet_iterations_ > 4 && regularisation > kHarmlessRegularisation, kNotAMinimum);
    fail(phase_iterations_ >= kAttemptIterations || iterations >= kIterations, kIterationLimit);

    // The barrier problem counts as solved once a full step is of the order of √μ.
    const Mask<V> centred =
        lanes && !failed && min(taken.primal, taken.dual) > 0.9 &&
        size_.in_units * max(regularisation, splat<V>(1)) <
            max(min(3 * vector_sqrt(horizon.barrier), splat<V>(0.5)), splat<V>(kTolerance));
    Mask<V> broken{};
    if constexpr (kHasHardRows) {
      if (any(centred)) {
        const Breach<V> breach = find_breach(horizon);
        broken = centred && horizon.barrier < 1e-4 &&
                 breach.size > max(horizon.barrier, splat<V>(kBreachTolerance));
        assign(blame(broken, kInfeasible), broken_row, breach.row);
        fail(broken && stiffness_ >= kStiffest, kInfeasible);
      }
    }
    const Mask<V> stiffened = broken && !failed;
    const Mask<V> restored = lanes && stuck && !failed;
    assign(stiffened, stiffness_, kStiffening * stiffness_);
    assign(restored, restorations_, restorations_ + 1);
    if (any(stiffened || restored)) recentre(stiffened || restored, restored);
    lower_barrier(centred && !broken && horizon.barrier > kFinalBarrier);

    running_ = running_ && !(failed && (attempt_ + 1 >= kAttempts || iterations >= kIterations));
    if (any(failed && running_)) begin_attempt(failed && running_);
  }

  Mask<V> has_diverged() {
    Mask<V> diverged{};
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
      for (int i = 0; i < NodeType<decltype(node)>::kSize; ++i) {
        diverged = diverged || abs(node.iterate.w[i]) >
                                   1e10 * max(horizon.scaling.unit[i], splat<V>(horizon.setup->scale[i]));
      }
    });
    return diverged;
  }

  // Wächter and Biegler (2006), equation 7.
  void lower_barrier(Mask<V> lanes) {
    if (!any(lanes)) return;
    const V lowered = min(vector_sqrt(horizon.barrier), splat<V>(0.05)) * horizon.absolute_barrier();
    update_scaling(horizon, lanes);
    assign(lanes, horizon.barrier, max(lowered / horizon.scaling.cost, splat<V>(kFinalBarrier)));
    filter_.reset(lanes);
  }

  // Odd attempts start from a simulation, even ones from a constant state, which suits unstable models.
  [[gnu::noinline]] void begin_attempt(Mask<V> lanes) {
    assign(lanes, attempt_, attempt_ + 1);
    reset_attempt(lanes);
    guess_trajectory(horizon, lanes, attempt_);
    Mask<V> odd{};
    for (int attempt = 1; attempt < kAttempts; attempt += 2) odd = odd || attempt_ == attempt;
    recentre(lanes, lanes && odd);
  }

  void reset_attempt(Mask<V> lanes) {
    warm_ = warm_ && !lanes;
    for (V* counter : {&phase_iterations_, &restorations_}) assign(lanes, *counter, V{});
    assign(lanes, stiffness_, splat<V>(1));
  }

  // Keeps the inputs, and the states unless `simulated`, and starts the barrier method on them.
  [[gnu::noinline]] void recentre(Mask<V> lanes, Mask<V> simulated) {
    for (V* counter : {&quiet_iterations_, &short_steps_, &last_regularisation}) assign(lanes, *counter, V{});
    settle_trajectory(horizon, lanes, simulated);
    scale_problem(horizon, lanes, stiffness_);
    // A barrier far below the penalties at stake would leave the iterates crawling along the bounds.
    assign(lanes, horizon.barrier,
           max(0.01 * largest_fine(horizon).amount / horizon.scaling.cost, splat<V>(kFirstBarrier)));
    centre_multipliers(horizon, lanes);
    filter_.reset(lanes);
  }

  Mask<V> running_;
  Mask<V> held_;  // solved, and the factor is still wanted
  Mask<V> paused_;
  Mask<V> warm_;
  StepSize<V> size_;
  V action_[M::kInputs];
  V attempt_;
  V phase_iterations_;
  V quiet_iterations_;
  V short_steps_;
  V restorations_;
  V stiffness_;
  Filter<V> filter_;
};

}  // namespace gnmpc::kernel
