#pragma once

#include "kernel/interior_point/barrier_update.hpp"
#include "kernel/interior_point/diagnosis.hpp"
#include "kernel/interior_point/inertia_correction.hpp"
#include "kernel/interior_point/line_search.hpp"
#include "kernel/interior_point/restarts.hpp"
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
    for (V* counter : {&status, &iterations}) assign(lanes, *counter, V{});
    assign(fresh, last_regularisation, V{});
    termination_.reset(lanes);
    restarts_.begin_solve(fresh);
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
    assign(running_, iterations, iterations + 1);
    restarts_.count_iteration(running_);
    finish(termination_.solved(horizon, running_, size_.in_units, regularisation));
  }

  // Advances the running lanes.
  void take_step() {
    // A small step under regularisation may be a saddle, or only the regularisation's doing: try less.
    const V next_regularisation = termination_.small_steps() > 0 ? splat<V>(1e-10) : regularisation;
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
  void keep_action(Mask<V> lanes, bool with_step) {
    const StageNode<M>& first = horizon.stages[0];
    for (int c = 0; c < M::kInputs; ++c) {
      const V step = with_step ? first.systems[kNewton].dw[M::kStates + c] : V{};
      assign(lanes, action_[c], clip_input(*horizon.setup, c, first.iterate.w[M::kStates + c] + step));
    }
  }

  void finish(Mask<V> solved) {
    if (!any(solved)) return;
    keep_action(solved, true);
    assign(solved, status, splat<V>(kSolved));
    running_ = running_ && !solved;
    held_ = held_ || solved;
  }

  void step_warmly(Mask<V> lanes) {
    const Mask<V> lost = lanes && !is_finite(size_.in_units);
    const Mask<V> slow = lanes && !lost && restarts_.warm_phase_is_over();
    take_warm_step(horizon, lanes && !lost && !slow ? warm_step_length(size_) : V{});
    if (any(lost)) begin_attempt(lost);
    if (any(slow)) begin_global_phase(slow);
  }

  [[gnu::noinline]] void step_globally(Mask<V> lanes) {
    const StepLimits<V> taken =
        line_search(horizon, filter_, lanes && is_finite(size_.in_units), size_.in_units);
    const Mask<V> stalled = restarts_.has_stalled(lanes, taken.primal);
    Mask<V> failed = diagnose(lanes, stalled);
    const Mask<V> centred =
        lanes && !failed && is_centred(horizon.barrier, size_.in_units, regularisation, taken);
    const Mask<V> broken = find_broken_rows(centred);
    failed = failed || (broken && penalty_.is_highest());
    raise_penalty(broken && !failed);
    restore(stalled && !failed);
    update_barrier(centred && !broken);
    restart(failed);
  }

  // Returns the lanes whose attempt has failed.
  Mask<V> diagnose(Mask<V> lanes, Mask<V> stalled) {
    const V cause = find_cause(
        Symptoms<V>{.step_not_finite = !is_finite(size_.in_units),
                    .diverged = has_diverged(horizon),
                    .stalled_for_good = stalled && !restarts_.may_restore(),
                    .at_a_saddle = termination_.small_steps() > 4 && regularisation > kHarmlessRegularisation,
                    .out_of_iterations = restarts_.attempt_is_over(iterations)});
    blame(lanes, cause);
    return lanes && cause != double{kSolved};
  }

  // Returns the lanes whose status has changed.
  Mask<V> blame(Mask<V> lanes, V cause) {
    lanes = lanes && replaces(cause, status);
    assign(lanes, status, cause);
    keep_action(lanes && leaves_a_plan(cause), false);
    return lanes;
  }

  Mask<V> find_broken_rows(Mask<V> centred) {
    if (!kHasHardRows<M> || !any(centred)) return Mask<V>{};
    const Breach<V> breach = find_breach(horizon);
    const Mask<V> broken = centred && penalty_.is_too_low(horizon.barrier, breach);
    assign(blame(broken, splat<V>(kInfeasible)), broken_row, breach.row);
    return broken;
  }

  void raise_penalty(Mask<V> lanes) {
    if (!any(lanes)) return;
    penalty_.raise(lanes);
    recentre(lanes, Mask<V>{});
  }

  void restore(Mask<V> lanes) {
    if (!any(lanes)) return;
    restarts_.count_restoration(lanes);
    recentre(lanes, lanes);
  }

  void update_barrier(Mask<V> centred) {
    const Mask<V> lanes = centred && horizon.barrier > kFinalBarrier;
    if (!any(lanes)) return;
    lower_barrier(horizon, lanes);
    filter_.reset(lanes);
  }

  void restart(Mask<V> failed) {
    const Mask<V> again = failed && restarts_.may_try_again(iterations);
    running_ = running_ && (again || !failed);
    if (any(again)) begin_attempt(again);
  }

  void begin_global_phase(Mask<V> lanes) {
    warm_ = warm_ && !lanes;
    restarts_.begin_phase(lanes);
    penalty_.reset(lanes);
    recentre(lanes, Mask<V>{});
  }

  [[gnu::noinline]] void begin_attempt(Mask<V> lanes) {
    warm_ = warm_ && !lanes;
    restarts_.begin_cold_attempt(lanes);
    penalty_.reset(lanes);
    guess_trajectory(horizon, lanes, restarts_.attempt());
    recentre(lanes, lanes && restarts_.starts_from_simulation());
  }

  // Keeps the inputs, and the states unless `simulated`, and starts the barrier method on them.
  [[gnu::noinline]] void recentre(Mask<V> lanes, Mask<V> simulated) {
    termination_.reset(lanes);
    restarts_.forget_short_steps(lanes);
    assign(lanes, last_regularisation, V{});
    settle_trajectory(horizon, lanes, simulated);
    scale_problem(horizon, lanes, penalty_.factor());
    assign(lanes, horizon.barrier, first_barrier(largest_penalty(horizon).paid, horizon.scaling.cost));
    centre_multipliers(horizon, lanes);
    filter_.reset(lanes);
  }

  Mask<V> running_;
  Mask<V> held_;  // solved, and the factor is still wanted
  Mask<V> paused_;
  Mask<V> warm_;
  StepSize<V> size_;
  V action_[M::kInputs];
  Termination<V> termination_;
  Restarts<V> restarts_;
  PenaltyUpdate<V> penalty_;
  Filter<V> filter_;
};

}  // namespace gnmpc::kernel
