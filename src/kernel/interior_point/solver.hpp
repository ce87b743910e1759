#pragma once

#include "kernel/interior_point/barrier_update.hpp"
#include "kernel/interior_point/chord_step.hpp"
#include "kernel/interior_point/diagnosis.hpp"
#include "kernel/interior_point/first_step_breach.hpp"
#include "kernel/interior_point/impasse.hpp"
#include "kernel/interior_point/inertia_correction.hpp"
#include "kernel/interior_point/inflection.hpp"
#include "kernel/interior_point/line_search.hpp"
#include "kernel/interior_point/restarts.hpp"
#include "kernel/interior_point/starting_point.hpp"
#include "kernel/interior_point/warm_start.hpp"

namespace gnmpc::kernel {

// A primal-dual interior-point method with one problem in each lane. Each lane has its own phase, and
// nothing that it computes depends on its neighbours, unless chord steps are allowed:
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
  V culprit;              // of a failure: see Outcome
  V regularisation;       // in the current factor
  V last_regularisation;  // where the search for the next one starts

  void attach(const Setup& setup, StageNode<M>* stages) {
    horizon.setup = &setup;
    horizon.length = setup.horizon;
    horizon.stages = stages;
  }

  // Forgets every lane's solve. With `actions_only` the caller needs no factor of the solution, which lets a
  // tolerance save more.
  void clear(bool actions_only = false) {
    running_ = held_ = centred_ = Mask<V>{};
    actions_only_ = actions_only;
  }

  // `lanes` begin a solve from `state`. Those in `may_be_warm` use their last solution if they have one.
  // That is of the step before, but in `at_same_time`.
  void start(Mask<V> lanes, Mask<V> may_be_warm, const V* state, Mask<V> at_same_time = Mask<V>{}) {
    Mask<V> warm = lanes && may_be_warm && (status == double{kSolved} || cornered_);
    const Mask<V> resumed = lanes && may_be_warm && paused_;
    const Mask<V> fresh = lanes && !resumed;
    if constexpr (kHasKinks<M>) clear_damping(horizon, lanes);
    WarmStart<V> guess{.predicted = splat<V>(__builtin_inf())};
    if (any(warm)) guess = warm_start(horizon, warm, cornered_, at_same_time, state);
    warm = warm && !guess.too_far;
    cornered_ = cornered_ && (warm || !lanes);
    assign(lanes, last_size_, is_finite(guess.predicted) ? guess.predicted : V{});
    if constexpr (kChordSteps) chord_.note_start(lanes, guess.predicted);
    GNMPC_UNROLL
    for (int i = 0; i < M::kStates; ++i) assign(lanes, horizon.stages[0].iterate.w[i], state[i]);
    for (V* counter : {&status, &iterations}) assign(lanes, *counter, V{});
    assign(lanes, culprit, splat<V>(-1));
    assign(fresh, last_regularisation, V{});
    termination_.reset(lanes);
    restarts_.begin_solve(fresh);
    impasse_.begin_solve(fresh);
    escapes_.reset(fresh);
    if (any(resumed)) filter_.reset(resumed);
    paused_ = paused_ && !lanes;
    running_ = running_ || lanes;
    held_ = held_ && !lanes;
    warm_ = (warm_ && !fresh) || warm;
    if (any(fresh && !warm)) start_cold(fresh && !warm, lanes && !may_be_warm);
  }

  // Computes the Newton step of every lane. Those whose step is negligible are solved.
  void find_step() {
    const bool moved = !any(centred_) || update_barrier();
    if constexpr (kChordSteps) {
      if (actions_only_ && confirm_by_chord_step()) return;
    }
    factor(running_ || held_, moved);
    size_ = solve_forwards(horizon, kNewton);
    if constexpr (kChordSteps) chord_.note_first_step(running_ && iterations == 0, size_.in_units);
    assign(running_, iterations, iterations + 1);
    restarts_.count_iteration(running_);
    Mask<V> converged = termination_.converged(horizon, running_ && !cornered_, goal_, size_.in_units,
                                               regularisation, leeway());
    if (kHasHardRows<M> && any(running_ && cornered_)) look_for_way_out();
    outside_domain_ = Mask<V>{};
    // Saddle points are left in the same way as inflections.
    const Mask<V> saddle =
        running_ && termination_.small_steps() == 3 && !is_harmless(regularisation, horizon.barrier);
    if (!any(converged || saddle)) return;
    if constexpr (kHasKinks<M>) converged = converged && !reject_outside_domain(converged);
    const Mask<V> doubtful = converged && accuracy_is_in_doubt(horizon, goal_);
    finish(converged && !doubtful, kSolved);
    if (any(doubtful || saddle)) verify(doubtful, saddle);
  }

  // Advances the running lanes.
  void take_step() {
    // A small step under regularisation may be a saddle, or only the regularisation's doing: try less.
    const V next_regularisation = termination_.small_steps() > 0 ? 10 * horizon.barrier : regularisation;
    assign(running_ && regularisation > 0, last_regularisation, next_regularisation);
    const Mask<V> escaping = escapes_.take_pending();
    const Mask<V> global = running_ && !warm_ && !escaping;
    const Mask<V> warm = running_ && warm_ && !escaping;
    if (any(escaping)) leave_inflection(horizon, escaping);
    if constexpr (kHasKinks<M>) predict_kink_slopes(horizon);
    if (any(global)) step_globally(global);
    if (any(warm)) step_warmly(warm);
    if (any(escaping)) begin_global_phase(escaping, escapes_.barrier());
  }

  // Ends the running solves where they stand. A start() that may be warm takes them up from the new state,
  // so that a tight limit on the iterations does not keep a cold solve from ever ending.
  void pause() {
    keep_action(running_, false);
    assign(running_, status, splat<V>(kIterationLimit));
    paused_ = running_;
    running_ = centred_ = Mask<V>{};
  }

  // Takes the last step of the solved lanes after all, and factors again.
  void polish() {
    take_warm_step(horizon, held_ ? splat<V>(1) : V{});
    factor(held_);
    solve_forwards(horizon, kNewton);
    const Mask<V> doubtful = held_ && accuracy_is_in_doubt(horizon, goal_);
    if (!any(doubtful)) return;
    remove_bias(horizon, doubtful);
    keep_action(doubtful, true);
  }

  // Linearises and factors at the iterate, in all lanes; `lanes` get their inertia corrected.
  void factor(Mask<V> lanes, bool moved = true) {
    const Mask<V> indefinite = linearise_and_factor(horizon, moved) && lanes;
    regularisation = any(indefinite) ? correct_inertia(horizon, indefinite, last_regularisation) : V{};
    if constexpr (kChordSteps) chord_.note_factor(*horizon.setup);
  }

  // What a warm solve takes over beside the iterate and its scaling.
  struct Aims {
    Goal<V> goal;
    PenaltyUpdate<V> penalty;
    V action[M::kInputs];
  };
  template <class Visit>
  void each_aim(Aims& aims, const Visit& visit) {
    visit(aims.goal, goal_);
    visit(aims.penalty, penalty_);
    visit(aims.action, action_);
  }

  // For solutions that the caller has put back. The Newton step then answers a change of the parameters.
  void take_as_solved(Mask<V> lanes) {
    assign(lanes, status, splat<V>(kSolved));
    cornered_ = paused_ = first_of_episode_ = Mask<V>{};
    factor(lanes);
  }

  // The factor that the last find_step() left, once more.
  void refactor() { factor(running_ || held_); }

  // The caller needs these lanes' factors no longer.
  void release(Mask<V> lanes) { held_ = held_ && !lanes; }

  [[nodiscard]] Mask<V> running() const { return running_; }

  // Of a finished lane. After a failure: the last iterate's, or without a usable one the action before.
  [[nodiscard]] const V* action() const { return action_; }

 private:
  static constexpr bool kChordSteps = can_take_chord_steps<M>();

  // ---- With a tolerance

  Mask<V> regular() {
    if (horizon.setup->tolerance == 0) return Mask<V>{};
    return regularisation == 0 && !accuracy_is_in_doubt(horizon, goal_);
  }

  Leeway<V> leeway() {
    const V step = regular() ? splat<V>(loose_step(*horizon.setup)) : V{};
    if (!actions_only_) return {step, V{}};
    const V rate = size_.in_units / last_size_;
    return {step * (rate < kFastRate ? min(0.5 / rate, splat<V>(kLongestLastStep)) : splat<V>(1)), step};
  }

  // Returns whether no lane needs a new factor. If one does, all get it, so then it is not tried.
  bool confirm_by_chord_step() {
    const double limit = loose_step(*horizon.setup);
    const Mask<V> promising = iterations == 0 && chord_.is_promising(*horizon.setup, limit) && regular();
    if (!any(running_) || any(running_ && !promising)) return false;
    const Mask<V> confirmed = chord_.confirm(horizon, running_, limit);
    assign(confirmed, iterations, iterations + 1);
    finish(confirmed, kSolved);
    return !any(running_);
  }

  // ---- One iteration

  void step_warmly(Mask<V> lanes) {
    const Mask<V> spent = restarts_.warm_phase_is_over() || size_.in_units > kOutgrown * 1e3;
    const Mask<V> lost = lanes && (!is_finite(size_.in_units) || (spent && cornered_));
    const Mask<V> slow = lanes && !lost && spent;
    const V length = lanes && !lost && !slow ? warm_step_length(size_) : V{};
    take_warm_step(horizon, length);
    assign(lanes, last_size_, length == 1 ? size_.in_units : V{});
    if constexpr (kHasKinks<M>) damp_kinks(horizon, length != 0, length);
    if (any(lost)) begin_attempt(lost);
    if (!any(slow)) return;
    // A high barrier pushes a variable with one bound outwards, so units that were kept would grow each time.
    assign_all<V>(slow, horizon.scaling.motion, horizon.scaling.least_motion);
    begin_global_phase(slow);
  }

  [[gnu::noinline]] void step_globally(Mask<V> lanes) {
    const V size = size_.in_units;
    const KinkContact<V> contact = find_contact(horizon);
    const V smoothing = horizon.scaling.smoothing;
    const Mask<V> trusted = needs_no_search(horizon, goal_, size, contact, regularisation);
    const V longest = kHasKinks<M> ? cycles_.longest_step(lanes, size, contact.change) : splat<V>(1);
    const StepLimits<V> taken = line_search(horizon, filter_, lanes && is_finite(size), trusted, longest);
    const Mask<V> stalled = restarts_.has_stalled(lanes, taken.primal);
    const Mask<V> outgrown = restarts_.has_outgrown(lanes, travel_in_units(horizon));
    Mask<V> failed = diagnose(lanes, stalled);
    const Mask<V> centred = lanes && !failed && !outgrown &&
                            has_settled(contact, size, smoothing, goal_, 0.5) &&
                            is_centred(horizon.barrier, size, regularisation, taken, goal_.tolerance());
    // A rounded kink can break a row by its width.
    const auto [broken, infeasible] = find_broken_rows(centred && !(contact.near && is_too_smooth(horizon)));
    failed = failed || infeasible;
    centred_ = centred && !broken && !stalled && is_short_of(horizon, goal_);
    if constexpr (kHasKinks<M>)
      damp_kinks(horizon, lanes && !centred && !failed && !stalled && !outgrown, taken.primal);
    penalty_.raise(broken && !failed);
    restarts_.count_restoration(stalled && !failed);
    recentre((broken || stalled || outgrown) && !failed, stalled && !failed);
    restart(failed);
  }

  // The factor from before the last step still held the multipliers of the barrier before. Returns whether
  // the iterate has moved since it was linearised here.
  [[gnu::noinline]] bool update_barrier() {
    const Mask<V> lanes = centred_;
    centred_ = Mask<V>{};
    factor(lanes);
    filter_.reset(lanes);
    cycles_.reset(lanes);
    const Mask<V> oversized = restarts_.may_shrink_units(lower_barrier(horizon, lanes, goal_));
    forget_units(horizon, oversized);
    recentre(oversized || (lanes && kinks_are_outgrown(horizon.scaling)), Mask<V>{});
    return kHasKinks<M> || any(oversized);
  }

  // ---- Ending

  // Converged lanes may yet need a lower barrier, be lost in rounding, or rest on an inflection.
  [[gnu::noinline]] void verify(Mask<V> lanes, Mask<V> saddle) {
    const Accuracy<V> accuracy = measure_accuracy(horizon, size_.in_units);
    // A warm lane that has run into tied plans needs a higher barrier than it has.
    const Mask<V> noisy = lanes && warm_ && accuracy.noise.plan > goal_.tolerance();
    restarts_.end_warm_phase(noisy);
    lanes = lanes && !noisy;
    assign(lanes, goal_.noise, accuracy.noise.plan);
    lanes = lanes && size_.in_units < goal_.tolerance();
    const Mask<V> biased = lanes && accuracy.wants_lower_barrier(horizon.barrier);
    assign(biased, goal_.barrier, accuracy.lower_goal(horizon.barrier));
    restarts_.begin_phase(biased && warm_);
    filter_.reset(biased);
    warm_ = warm_ && !biased;
    finish(lanes && !biased && !accuracy.is_enough(), kInaccurate);
    lanes = lanes && !biased && accuracy.is_enough();
    if constexpr (!M::kIsQuadratic)
      lanes = lanes && !escapes_.find(horizon, saddle || (lanes && is_flat(horizon)), regularisation);
    remove_bias(horizon, lanes);
    finish(lanes, kSolved);
  }

  void finish(Mask<V> lanes, Status how) {
    keep_action(lanes, true);
    assign(lanes, status, splat<V>(how));
    running_ = running_ && !lanes;
    held_ = held_ || lanes;
    if (any(lanes && first_of_episode_))
      assign_all<V>(lanes && first_of_episode_, horizon.scaling.least_motion, horizon.scaling.motion);
    first_of_episode_ = first_of_episode_ && !lanes;
  }

  void keep_action(Mask<V> lanes, bool with_step) {
    const StageNode<M>& first = horizon.stages[0];
    for (int c = 0; c < M::kInputs; ++c) {
      const V step = with_step ? first.systems[kNewton].dw[M::kStates + c] : V{};
      assign(lanes, action_[c], clip_input(*horizon.setup, c, first.iterate.w[M::kStates + c] + step));
    }
  }

  // ---- Failing

  // Returns the lanes whose attempt has failed.
  Mask<V> diagnose(Mask<V> lanes, Mask<V> stalled) {
    const Mask<V> stalled_for_good = stalled && !restarts_.may_restore();
    const Mask<V> out_of_iterations = restarts_.attempt_is_over(iterations, horizon.setup->max_iterations);
    // Rounding may keep a lane from its first barrier update, where the noise is otherwise measured.
    const Mask<V> spent = lanes && (stalled_for_good || out_of_iterations);
    const V noise = any(spent) ? max(rounding_noise(horizon, Rounded::kVariables).plan, goal_.noise) : V{};
    const V cause = find_cause(Symptoms<V>{
        .step_not_finite = !is_finite(size_.in_units) || outside_domain_,
        .diverged = restarts_.has_diverged(largest_unit(horizon.scaling)),
        .lost_in_rounding = spent && noise > 30 * kMostError,
        .stalled_for_good = stalled_for_good,
        .at_a_saddle = termination_.small_steps() > 4 && !is_harmless(regularisation, horizon.barrier),
        .out_of_iterations = out_of_iterations});
    if (const Mask<V> blamed = blame(lanes, cause); any(blamed))
      assign(blamed, culprit, find_culprit(horizon));
    return lanes && cause != double{kSolved};
  }

  Mask<V> reject_outside_domain(Mask<V> converged) {
    outside_domain_ = converged && leaves_the_domain(horizon);
    restarts_.end_warm_phase(outside_domain_ && warm_);
    return outside_domain_;
  }

  // Returns the lanes whose status has changed.
  Mask<V> blame(Mask<V> lanes, V cause) {
    lanes = lanes && replaces(cause, status);
    assign(lanes, status, cause);
    keep_action(
        lanes && leaves_a_plan(cause) && (cause == double{kInfeasible} || first_stage_is_sound(horizon)),
        false);
    return lanes;
  }

  struct Broken {
    Mask<V> now;       // a hard row, at this penalty
    Mask<V> for_good;  // so that the attempt has failed
  };

  Broken find_broken_rows(Mask<V> centred) {
    if (!kHasHardRows<M> || !any(centred)) return {Mask<V>{}, Mask<V>{}};
    const Breach<V> breach = find_breach(horizon);
    const Mask<V> broken =
        centred && penalty_.is_too_low(horizon.barrier, breach.size, goal_.breach_tolerance());
    if (!any(broken)) return {Mask<V>{}, Mask<V>{}};
    const Mask<V> repeated = broken && impasse_.is_repeated_by(breach);
    impasse_.note(broken && penalty_.is_highest(), breach);
    cornered_ = cornered_ || is_beyond_help(broken && !repeated);
    const Mask<V> for_good = broken && (penalty_.is_highest() || repeated || cornered_);
    assign(blame(for_good, splat<V>(kInfeasible)), culprit, breach.row);
    return {broken, for_good};
  }

  // Those of the lanes with a broken row that no other start could mend.
  Mask<V> is_beyond_help(Mask<V> broken) {
    // Where all is linear, the least breach is unique.
    const Mask<V> certain = M::kIsQuadratic ? broken && penalty_.is_highest() : Mask<V>{};
    if constexpr (kHasHardRows<M>) return certain || cannot_take_first_step(horizon, broken && !certain);
    return certain;
  }

  // After a solve that was beyond help, the next takes warm steps at the barrier and the penalty that it
  // left. Once they settle, it is infeasible too, or else it starts cold.
  [[gnu::noinline]] void look_for_way_out() {
    Mask<V> settled = running_ && cornered_ && size_.in_units < 3 * vector_sqrt(horizon.barrier);
    if (any(settled)) settled = settled && judge_dual_step(horizon, goal_.tolerance()).rows;
    if (!any(settled)) return;
    const Breach<V> breach = find_breach(horizon);
    const Mask<V> infeasible = is_beyond_help(
        settled && penalty_.is_too_low(horizon.barrier, breach.size, goal_.breach_tolerance()));
    assign(blame(infeasible, splat<V>(kInfeasible)), culprit, breach.row);
    running_ = running_ && !infeasible;
    restarts_.end_warm_phase(settled && !infeasible);
  }

  // ---- Starting, and starting again

  // `first` are the lanes that begin an episode.
  [[gnu::noinline]] void start_cold(Mask<V> lanes, Mask<V> first) {
    for (int j = 0; j < Horizon<M>::kSize; ++j)
      assign(first, horizon.scaling.least_motion[j], splat<V>(horizon.setup->spread[j] / kHeadroom));
    first_of_episode_ = first_of_episode_ || first;
    begin_attempt(lanes);
    for (int c = 0; c < M::kInputs; ++c) assign(first, action_[c], horizon.scaling.rest[c]);
  }

  void restart(Mask<V> failed) {
    const Mask<V> again =
        failed && !cornered_ && restarts_.may_try_again(iterations, horizon.setup->max_iterations);
    running_ = running_ && (again || !failed);
    if (any(again)) begin_attempt(again);
  }

  void begin_global_phase(Mask<V> lanes, V barrier = splat<V>(kFirstBarrier)) {
    warm_ = warm_ && !lanes;
    restarts_.begin_phase(lanes);
    penalty_.reset(lanes);
    recentre(lanes, Mask<V>{}, barrier);
  }

  [[gnu::noinline]] void begin_attempt(Mask<V> lanes) {
    warm_ = warm_ && !lanes;
    cornered_ = cornered_ && !lanes;
    restarts_.begin_cold_attempt(lanes);
    escapes_.reset(lanes);
    penalty_.reset(lanes);
    guess_trajectory(horizon, lanes, restarts_.attempt());
    recentre(lanes, lanes && restarts_.starts_from_simulation());
  }

  // Keeps the inputs, and the states unless `simulated`, and starts the barrier method on them.
  [[gnu::noinline]] void recentre(Mask<V> lanes, Mask<V> simulated, V barrier = splat<V>(kFirstBarrier)) {
    if (!any(lanes)) return;
    termination_.reset(lanes);
    assign(lanes, last_size_, V{});
    restarts_.forget_short_steps(lanes);
    assign(lanes, last_regularisation, V{});
    assign_all<V>(lanes, goal_,
                  {splat<V>(actions_only_ ? loose_barrier(*horizon.setup) : kFinalBarrier), V{}});
    assign_all<V>(lanes, horizon.scaling.proximity, proximity_for(V{}, splat<V>(1)));
    measure_kinks(horizon, lanes, horizon.scaling.unit);
    settle_trajectory(horizon, lanes, simulated, 10 * barrier);
    const Stakes<V> stakes = scale_problem(horizon, lanes, penalty_.factor());
    assign(lanes, horizon.barrier, first_barrier(barrier, stakes));
    centre_multipliers(horizon, lanes);
    filter_.reset(lanes);
    cycles_.reset(lanes);
  }

  Mask<V> running_;
  Mask<V> held_;  // finished, and the factor is still wanted
  Mask<V> paused_;
  Mask<V> warm_;
  Mask<V> outside_domain_;
  Mask<V> centred_;  // due for a lower barrier
  Mask<V> first_of_episode_;
  Mask<V> cornered_;  // infeasible from every start; while it runs, the solve before was
  bool actions_only_;
  StepSize<V> size_;
  V last_size_;  // of the step before, if that was a whole warm one; else 0
  V action_[M::kInputs];
  Goal<V> goal_;
  Termination<V> termination_;
  Restarts<V> restarts_;
  PenaltyUpdate<V> penalty_;
  Impasse<V> impasse_;
  Escapes<V> escapes_;
  CycleWatch<V> cycles_;
  FilterOf<M> filter_;
  struct NoChordSteps {};
  std::conditional_t<kChordSteps, ChordStep<M>, NoChordSteps> chord_;
};

}  // namespace gnmpc::kernel
