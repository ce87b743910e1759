#pragma once

#include "kernel/closed_loop/adaptive_lane.hpp"
#include "kernel/horizon/horizon.hpp"

// The simulated plant. Its model P has V, kStates, kInputs, kSignals, kRemembered[], Dynamics and
// Integrator as an MPC's has, and also Reward, kDraws, kSharedStates, kHasRates, kSwitches, kKinks,
// kRoots, kAlarms, kSecondOrderSwitch[] and, if it has any of those, Switching. With kEnds it has EndWhen and
// FinalReward. If it has a Measurement, the controller sees only that.
//
// All lanes take the file's fixed steps, with each switch held on its side. A lane where those fail, or may
// meet a switch, is then integrated adaptively.
namespace gnmpc::kernel {

// The pattern of the next state's Jacobian, by either method. An event can join any two states.
template <class P>
constexpr auto plant_jacobian() {
  using F = typename P::Dynamics;
  if constexpr (!P::kHasRates) {
    return IntegratorOf<P>::kJacobian;
  } else {
    auto pattern = state_rows<F>(kReach<F, F::kOutputs>);
    for (int i = 0; P::kSwitches > P::kKinks && i < F::kOutputs; ++i) {
      for (int j = 0; j < F::kVariables; ++j) pattern.insert(i, j);
    }
    return pattern;
  }
}

template <class P>
struct Plant {
  using V = typename P::V;
  using Integrator = IntegratorOf<P>;
  static constexpr int kStates = P::kStates;
  static constexpr int kIntegrated = P::Dynamics::kOutputs;
  static constexpr int kHidden = kIntegrated - P::kSharedStates;
  static constexpr int kSize = kStates + P::kInputs;
  static constexpr auto kJacobian = plant_jacobian<P>();
  static constexpr auto kTransition = with_memory<kIntegrated, kSize, kStates>(kJacobian, P::kRemembered);

  // Which of the plant's states the controller's state i is, where there is no observer.
  static constexpr int observed(int i) { return i < P::kSharedStates ? i : i + kHidden; }

  // The step in hand; each lane may be at another.
  V w[kSize];
  V start_time;
  V time;
  V signals[extent(P::kSignals)];
  V next_signals[extent(P::kEnds ? P::kSignals : 0)];
  V draws[extent(P::kDraws + P::kSwitches)];  // and then the side of each switch

  typename Integrator::Stages stages;
  typename Integrator::Factors factors;
  typename Integrator::Work work;
  typename Integrator::Transition fixed_steps;
  TransitionOf<typename P::Dynamics, kJacobian, Integrator::kCurvature> transition;
  V fault;  // the PlantFault of the last integrate()

  struct Unused {};
  std::conditional_t<kIsSwitched<P>, SwitchWatch<P>, Unused> watch;
  std::conditional_t<P::kHasRates, AdaptiveLane<P>, Unused> adaptive;

  // Reads the state, the action and the draws of one lane's step, which begins `elapsed` into its episode.
  void load(const RolloutCall& call, double elapsed, int index, int step) {
    const auto read = [&](V* to, const double* from, int size) {
      for (int i = 0; i < size; ++i)
        set_lane(to[i], index, from[(std::size_t{1} * step * size + i) * kWidth<V> + index]);
    };
    read(w, call.states, kStates);
    read(w + kStates, call.actions, P::kInputs);
    read(draws, call.draws, P::kDraws);
    const double* row = signals_at(call, index, step);
    for (int i = 0; i < P::kSignals; ++i) set_lane(signals[i], index, row[i]);
    for (int i = 0; P::kEnds && i < P::kSignals; ++i) set_lane(next_signals[i], index, row[P::kSignals + i]);
    set_lane(start_time, index, start_time_of(call, index));
    set_lane(time, index, start_time_of(call, index) + elapsed);
  }

  static const double* signals_at(const RolloutCall& call, int index, int step) {
    return call.signals + index * call.signal_stride + std::size_t{1} * step * P::kSignals;
  }
  static double start_time_of(const RolloutCall& call, int index) {
    return call.start_times != nullptr ? call.start_times[index] : 0;
  }

  // For the state after the step in hand.
  [[nodiscard]] Context<V> next_context(const Setup& setup) const {
    Context<V> next = context(setup);
    next.signals = next_signals;
    // Counted in steps, so that `time() >= 3` is not missed by the rounding of a sum.
    for (int index = 0; index < kWidth<V>; ++index) {
      const double steps = __builtin_round(lane(time - start_time, index) / setup.sample_time) + 1;
      set_lane(next.time, index, lane(start_time, index) + steps * setup.sample_time);
    }
    return next;
  }

  [[nodiscard]] Context<V> context(const Setup& setup) const {
    // An MPC's model that stands in for the plant may read stage(), which is then 0.
    return {reinterpret_cast<const V*>(setup.constants),
            reinterpret_cast<const V*>(setup.stage_constants),
            signals,
            draws,
            time,
            setup.tables};
  }

  [[nodiscard]] Interval<typename P::Dynamics> interval(const Setup& setup, double duration) const {
    return {.context = context(setup), .duration = splat<V>(duration), .w = w, .has_fallback = true};
  }

  // The next state before its noise. After a fault, the state that caused it is NaN.
  [[gnu::noinline]] void integrate(const Setup& setup, double duration, Mask<V> lanes, V* next) {
    const Mask<V> unfinished = take_fixed_steps(setup, duration, lanes, next);
    if constexpr (P::kHasRates) {
      fault = V{};
      for (int index = 0; index < kWidth<V>; ++index) {
        if (!lane(unfinished, index)) continue;
        set_lane(fault, index, adaptive.integrate(setup, interval(setup, duration), sides(), index, false));
        for (int i = 0; i < kIntegrated; ++i) {
          if (!is_held<Integrator>(i)) set_lane(next[i], index, adaptive.next(i));
        }
      }
    }
    for (int i = kIntegrated; i < kStates; ++i) next[i] = successor<P>(next, w, i);
  }

  // Writes the reward of each loaded lane's step, and its next state.
  void advance(const Setup& setup, const RolloutCall& call, Mask<V> lanes, const int* steps) {
    V reward;
    P::Reward::value(context(setup), w, &reward);
    V next[kStates];
    integrate(setup, setup.sample_time, lanes, next);
    for (int index = 0; index < kWidth<V>; ++index) {
      if (!lane(lanes, index)) continue;
      const std::size_t step = steps[index];
      call.rewards[step * kWidth<V> + index] = lane(reward, index);
      if (call.plant_fault != nullptr) call.plant_fault[index] = lane(fault, index);
      for (int i = 0; i < kStates; ++i) {
        const double noise = i < kIntegrated ? call.noise[(step * kIntegrated + i) * kWidth<V> + index] : 0;
        call.states[((step + 1) * kStates + i) * kWidth<V> + index] = lane(next[i], index) + noise;
      }
    }
    if constexpr (P::kEnds) end_episodes(setup, call, lanes, steps);
  }

  // Fills `transition`, with the curvature of costate · next. An adaptive step has none.
  [[gnu::noinline]] void linearise(const Setup& setup, Mask<V> lanes, const V* costate) {
    V next[kStates];
    Mask<V> unfinished = P::kHasRates ? take_fixed_steps(setup, setup.sample_time, lanes, next) : Mask<V>{};
    if constexpr (!P::kHasRates) {
      linearise_step<Integrator>(interval(setup, setup.sample_time), stages, costate, work, factors,
                                 transition);
    } else {
      linearise_step<Integrator>(interval(setup, setup.sample_time), stages, costate, work, factors,
                                 fixed_steps);
      unfinished = unfinished || (lanes && !complete_transition());
      for (int index = 0; index < kWidth<V>; ++index) {
        if (lane(unfinished, index)) linearise_adaptively(setup, index);
      }
    }
  }

 private:
  V* sides() { return draws + P::kDraws; }

  void end_episodes(const Setup& setup, const RolloutCall& call, Mask<V> lanes, const int* steps) const {
    V after[kSize] = {};
    for (int i = kStates; i < kSize; ++i) after[i] = w[i];
    for (int index = 0; index < kWidth<V>; ++index) {
      for (int i = 0; lane(lanes, index) && i < kStates; ++i)
        set_lane(after[i], index,
                 call.states[((steps[index] + std::size_t{1}) * kStates + i) * kWidth<V> + index]);
    }
    V ends;
    V reward;
    P::EndWhen::value(next_context(setup), after, &ends);
    P::FinalReward::value(next_context(setup), after, &reward);
    for (int index = 0; index < kWidth<V>; ++index) {
      if (!lane(lanes, index)) continue;
      call.ended[index] = lane(ends, index) != 0 ? 1 : 0;
      if (call.ended[index] != 0)
        call.rewards[steps[index] * std::size_t{kWidth<V>} + index] += lane(reward, index);
    }
  }

  // Returns those of the lanes whose result is not to be used.
  [[gnu::noinline]] Mask<V> take_fixed_steps(const Setup& setup, double duration, Mask<V> lanes, V* next) {
    const auto step = interval(setup, duration);
    Mask<V> smooth = lanes;
    if constexpr (kIsSwitched<P>)
      smooth = smooth && !watch.look_ahead(step, sides(), Integrator::kStableRate);
    V scale[kIntegrated];
    for (int i = 0; i < kIntegrated; ++i) scale[i] = splat<V>(setup.plant_scale[i]);
    Integrator::start(w, stages);
    integrate_step<Integrator>(step, smooth, scale, stages, work, next);
    for (int i = 0; i < kIntegrated; ++i) smooth = smooth && is_finite(next[i]);
    if constexpr (P::kHasRates && !Integrator::kImplicit)
      smooth = smooth && !Integrator::broke_down(step, work);
    if constexpr (kIsSwitched<P>) {
      V end[kIntegrated];
      for (int i = 0; i < kIntegrated; ++i) end[i] = is_held<Integrator>(i) ? w[i] : next[i];
      smooth = smooth && !watch.look_back(step, end);
    }
    return lanes && !smooth;
  }

  // Takes over the result of the fixed steps. Returns the lanes in which all is finite.
  Mask<V> complete_transition() {
    V sum{};
    for (int i = 0; i < kIntegrated; ++i) sum += transition.next[i] = fixed_steps.next[i];
    ByRows<kJacobian>::each([&](int i, int j, int place) {
      sum += transition.jacobian.values[place] =
          entry_or_zero<Integrator::kJacobian>(fixed_steps.jacobian, i, j);
    });
    transition.curvature = fixed_steps.curvature;
    return is_finite(sum);
  }

  [[gnu::noinline]] void linearise_adaptively(const Setup& setup, int index) {
    const bool failed =
        adaptive.integrate(setup, interval(setup, setup.sample_time), sides(), index, true) != kNoFault;
    ByRows<kJacobian>::each([&](int i, int j, int place) {
      if (!is_held<Integrator>(i))
        set_lane(transition.jacobian.values[place], index, failed ? __builtin_nan("") : adaptive.slope(i, j));
    });
    for (V& value : transition.curvature.values) set_lane(value, index, 0);
  }
};

}  // namespace gnmpc::kernel
