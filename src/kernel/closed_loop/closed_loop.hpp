#pragma once

#include "kernel/arena.hpp"
#include "kernel/closed_loop/interrupt_watch.hpp"
#include "kernel/closed_loop/observed_recursion.hpp"
#include "kernel/closed_loop/output_feedback.hpp"

namespace gnmpc::kernel {

// As gnmpc::Derivatives.
enum DerivativeLevel : int { kReturnOnly, kGradient, kGaussNewton, kNewtonTerm };

// One episode per lane: forwards through the steps, then backwards for the derivatives. A lane moves on
// to its next step without waiting for the slowest; that changes when it computes, never what.
template <class Controller, class P>
class ClosedLoop {
 public:
  using V = typename P::V;
  using M = typename Controller::Model;

  ClosedLoop(Arena& arena, const Setup& setup, const RolloutCall& call)
      : setup_(setup),
        call_(call),
        controller_(Controller::place(arena, setup, wants_second_order() ? call.steps : 0)),
        work_(arena.take<Work>()),
        tape_(call.sensitivities != nullptr
                  ? reinterpret_cast<Sensitivities<M>*>(call.sensitivities)
                  : arena.take<Sensitivities<M>>(call.derivatives > kReturnOnly ? call.steps : 0)),
        curvatures_(arena.take<V>(wants_second_order() ? kStateSquare + kParameterSquare : 0)),
        feedback_(arena, setup, call) {}

  void run() {
    if (call_.sensitivities == nullptr && of_reward() && !run_forwards()) return;
    if (call_.derivatives > kReturnOnly) run_backwards();
  }

 private:
  static constexpr int kLanes = kWidth<V>;
  static constexpr std::size_t kStateSquare = std::size_t{M::kStates} * M::kStates;
  static constexpr std::size_t kParameterSquare = std::size_t{M::kParameters} * M::kParameters;

  static constexpr bool kObserved = kHasMeasurement<P>;
  static constexpr bool kSecondOrder = Controller::kSecondOrder && !kObserved;
  using Recursion = std::conditional_t<kObserved, ObservedRecursion<P, M>, ValueRecursion<P, M>>;

  struct Work {
    Plant<P> plant;
    Sensitivities<M> sensitivities;
    Recursion recursion;
  };

  [[nodiscard]] bool wants_policy_curvature() const {
    return call_.exact_curvature != 0 && call_.derivatives >= kGaussNewton;
  }
  [[nodiscard]] bool of_reward() const { return call_.terms == nullptr; }
  [[nodiscard]] bool wants_second_order() const {
    return call_.derivatives == kNewtonTerm || wants_policy_curvature();
  }
  [[nodiscard]] Mask<V> used_lanes() const { return first_lanes<V>(call_.lanes); }

  // Where element i of a row of `size` stands, at one lane's step.
  [[nodiscard]] std::size_t place(int index, int size, int i) const {
    return (static_cast<std::size_t>(steps_[index]) * size + i) * kLanes + index;
  }

  // False if it was interrupted.
  bool run_forwards() {
    // Handing over costs a pass through all lanes, so it waits until enough of them gain from it.
    constexpr int kEighths = 5;
    constexpr int kEighthsWithDerivatives = 7;
    const int quorum = call_.derivatives > kReturnOnly ? kEighthsWithDerivatives : kEighths;
    Mask<V> live = used_lanes();
    controller_->clear(call_.reuses_factors != 0);
    start_solves(live, Mask<V>{});
    for (InterruptWatch watch(setup_); any(live);) {
      if (watch.says_stop()) return false;
      controller_->find_step();
      const Mask<V> ready = live && !controller_->running();
      const bool hand_over = 8 * count(ready) >= quorum * count(live);
      if (hand_over) record(ready);
      controller_->take_step();
      if (!hand_over) continue;
      const Mask<V> continuing = step_plant(ready);
      live = (live && !ready) || continuing;
      start_solves(continuing, continuing);
    }
    return true;
  }

  [[gnu::noinline]] void start_solves(Mask<V> lanes, Mask<V> warm) {
    V state[M::kStates] = {};
    V time{};
    const double* signals[kLanes] = {};
    for (int index = 0; index < kLanes; ++index) {
      if (!lane(lanes, index)) continue;
      for (int i = 0; !kObserved && i < M::kStates; ++i) {
        const double noise = i < P::kSharedStates ? call_.sensor_noise[place(index, P::kSharedStates, i)] : 0;
        set_lane(state[i], index, call_.states[place(index, P::kStates, Plant<P>::observed(i))] + noise);
      }
      set_lane(time, index, Plant<P>::start_time_of(call_, index) + steps_[index] * setup_.sample_time);
      signals[index] = Plant<P>::signals_at(call_, index, steps_[index]);
    }
    const V* seen = state;
    if constexpr (kObserved) {
      if (any(lanes)) seen = feedback_.observe(work_->plant, lanes, !any(warm), steps_);
    }
    controller_->start(lanes, warm, seen, time, signals);
  }

  // Keeps the lanes' actions and outcomes, and what the backward pass needs. A failed solve leaves zeros.
  [[gnu::noinline]] void record(Mask<V> lanes) {
    V outcome[kOutcomeSize];
    controller_->report(outcome);
    if constexpr (kObserved) feedback_.report(outcome);
    Sensitivities<M>& sensitivities = work_->sensitivities;
    if (call_.derivatives > kReturnOnly) {
      const Mask<V> singular =
          controller_->differentiate(lanes && outcome[kStatus] == double{kSolved}, sensitivities);
      assign(singular, outcome[kStatus], splat<V>(kNoDerivative));
      const Mask<V> failed = outcome[kStatus] != double{kSolved};
      if (any(lanes && failed)) zero_all<V>(failed, sensitivities);
    }
    for (int index = 0; index < kLanes; ++index) {
      if (!lane(lanes, index)) continue;
      for (int c = 0; c < M::kInputs; ++c)
        call_.actions[place(index, M::kInputs, c)] = lane(controller_->action()[c], index);
      for (int i = 0; i < kOutcomeSize; ++i)
        call_.outcomes[place(index, kOutcomeSize, i)] = lane(outcome[i], index);
      failures_[index] += lane(outcome[kStatus], index) != double{kSolved} ? 1 : 0;
      if (call_.derivatives > kReturnOnly) copy_lane<V>(index, tape_[steps_[index]], sensitivities);
      if constexpr (kSecondOrder) {
        if (wants_second_order()) controller_->remember(index, steps_[index]);
      }
    }
    controller_->release(lanes);
  }

  // Returns the lanes that have a next step. An episode whose state is not finite ends; the host sees why.
  [[gnu::noinline]] Mask<V> step_plant(Mask<V> lanes) {
    for (int index = 0; index < kLanes; ++index) {
      if (lane(lanes, index))
        work_->plant.load(call_, steps_[index] * setup_.sample_time, index, steps_[index]);
    }
    work_->plant.advance(setup_, call_, lanes, steps_);
    V goes_on{};
    for (int index = 0; index < kLanes; ++index) {
      if (!lane(lanes, index)) continue;
      call_.lengths[index] = ++steps_[index];
      const bool abandoned = call_.failure_limit > 0 && failures_[index] >= call_.failure_limit;
      bool alive = steps_[index] < call_.steps && !abandoned && !(P::kEnds && call_.ended[index] != 0);
      for (int i = 0; i < P::kStates; ++i)
        alive = alive && is_finite(call_.states[place(index, P::kStates, i)]);
      set_lane(goes_on, index, alive ? 1 : 0);
    }
    return goes_on != 0;
  }

  [[gnu::noinline]] void run_backwards() {
    const bool second_order = call_.derivatives >= kGaussNewton;
    if constexpr (kObserved) {
      for (int step = 0; step < call_.steps && of_reward(); ++step)
        feedback_.add_path_through_estimate(step, running_at(step), tape_[step]);
    }
    Recursion& recursion = work_->recursion;
    recursion.clear(every_lane<V>());
    InterruptWatch watch(setup_);
    for (int step = call_.steps - 1; step >= 0 && !watch.says_stop(); --step) {
      const double weight = call_.even_weight > 0 ? call_.even_weight : __builtin_pow(call_.discount, step);
      if (!any(running_at(step))) continue;
      form_q(step, second_order);
      recursion.add_gradient(tape_[step], weight, reinterpret_cast<V*>(call_.gradient));
      if (second_order)
        recursion.add_gauss_newton(tape_[step], weight, reinterpret_cast<V*>(call_.gauss_newton));
      if constexpr (kSecondOrder) {
        if (wants_second_order() && of_reward()) add_second_order(step, weight);
      }
      if constexpr (kObserved) {
        recursion.close_observed_loop(setup_, work_->plant, feedback_.model(), *feedback_.at(step),
                                      tape_[step], second_order);
      } else {
        recursion.close_loop(tape_[step], second_order,
                             wants_policy_curvature() && of_reward() ? curvatures_ : nullptr);
      }
      recursion.clear(!running_at(step));
      if (call_.left_out != nullptr) recursion.clear(reinterpret_cast<const V*>(call_.left_out)[step] != 0);
    }
  }

  [[nodiscard]] Mask<V> running_at(int step) const {
    return used_lanes() && *reinterpret_cast<const V*>(call_.lengths) > 1.0 * step;
  }

  void form_q(int step, bool second_order) {
    Recursion& recursion = work_->recursion;
    for (int index = 0; index < kLanes; ++index)
      work_->plant.load(call_, step * setup_.sample_time, index, step);
    const Mask<V> running = running_at(step);
    V discount = splat<V>(call_.discount);
    bool last_step = step + 1 == call_.steps;
    if constexpr (P::kEnds) {
      const Mask<V> ending =
          running && !running_at(step + 1) && *reinterpret_cast<const V*>(call_.ended) != 0;
      if (any(ending) && of_reward()) {
        const V* next = reinterpret_cast<const V*>(call_.states) + (step + std::size_t{1}) * P::kStates;
        recursion.start_from_final_reward(setup_, work_->plant, next, ending);
        assign(ending, discount, splat<V>(1));
        last_step = false;
      }
    }
    if (of_reward()) {
      recursion.start_from_reward(setup_, work_->plant, second_order);
    } else {
      recursion.start_from_terms(*call_.terms, step);
    }
    if (!last_step) recursion.add_next_value(setup_, call_, work_->plant, running, discount, second_order);
    if constexpr (kObserved) {
      recursion.add_observer(setup_, call_, work_->plant, feedback_.model(), running_at(step + 1),
                             *feedback_.at(step), feedback_.at(step + 1), second_order);
    }
    if (!any(used_lanes() && !running)) return;
    recursion.clear_q(!running);
    zero_all<V>(!running, tape_[step]);
  }

  // M₁ += weight · Q_a · π_θθ, and leaves Q_a · π_ss at the start of `curvatures_`.
  void add_second_order(int step, double weight) {
    V& status = reinterpret_cast<V*>(call_.outcomes)[step * kOutcomeSize + kStatus];
    Mask<V> solved = running_at(step) && status == double{kSolved};
    V* of_parameters = call_.derivatives == kNewtonTerm ? curvatures_ + kStateSquare : nullptr;
    controller_->recall(solved, step);
    const Mask<V> singular = controller_->differentiate_twice(
        solved, work_->recursion.q_action(), wants_policy_curvature() ? curvatures_ : nullptr, of_parameters);
    assign(solved && singular, status, splat<V>(kNoDerivative));
    solved = solved && !singular;
    for (std::size_t i = 0; i < kStateSquare; ++i) assign(!solved, curvatures_[i], V{});
    auto* sum = reinterpret_cast<V*>(call_.newton_term);
    for (int i = 0; of_parameters != nullptr && i < M::kParameters; ++i) {
      for (int n = i * M::kParameters; n <= i * M::kParameters + i; ++n)
        assign(solved, sum[n], sum[n] + weight * of_parameters[n]);
    }
  }

  const Setup& setup_;
  const RolloutCall& call_;
  Controller* controller_;
  Work* work_;
  Sensitivities<M>* tape_;
  V* curvatures_;
  std::conditional_t<kObserved, OutputFeedback<P, M>, StateFeedback> feedback_;
  int steps_[kLanes] = {};
  int failures_[kLanes] = {};
};

}  // namespace gnmpc::kernel
