#pragma once

#include "kernel/adaptive_call.hpp"
#include "kernel/integrators/ode_point.hpp"

namespace gnmpc::kernel {

template <class P>
constexpr SwitchedShape kShape = {
    P::Dynamics::kOutputs, P::Dynamics::kVariables, P::kSwitches, P::kKinks, P::kRoots, P::kAlarms};

template <class P>
constexpr bool kIsSwitched = P::kSwitches + P::kRoots + P::kAlarms > 0;

// Finds the lanes whose step may meet a switch, a sharp kink or the zero of a root, which fixed steps would
// get wrong. P::Switching has the outputs and the variables of kShape<P>.
template <class P>
class SwitchWatch {
 public:
  using V = typename P::V;

  // Sets the sides, which the context must read. `stable_rate` is the fastest decay, times the duration,
  // that the fixed steps can follow.
  [[gnu::noinline]] Mask<V> look_ahead(const Interval<typename P::Dynamics>& interval, V* sides,
                                       double stable_rate) {
    for (int j = 0; j < kSizes.variables; ++j) start_[j] = interval.w[j];
    start_[kSizes.variables] = interval.context.time;
    for (int k = 0; k < kSizes.switches; ++k) sides[k] = splat<V>(1);
    // A switching function may read the sides of others, so this repeats.
    for (int round = 0; round <= kSizes.switches; ++round) {
      evaluate(interval.context, start_);
      if (!take_sides(sides)) break;
    }
    Mask<V> near{};
    for (int n = 0; n < kWatched; ++n) {
      at_start_[n] = outputs_[row(n)];
      near = near || may_vanish(row(n), start_, interval.duration);
    }
    for (int n = kHeld; n < kWatched; ++n) {
      for (const int i : kJacobian.row[row(n)]) {
        if (i < kSizes.states && kJacobian.has(i, i))
          near = near || interval.duration * abs(entry<kJacobian>(jacobian_, i, i)) > stable_rate;
      }
    }
    return near;
  }

  // The same from the end of the fixed steps.
  [[gnu::noinline]] Mask<V> look_back(const Interval<typename P::Dynamics>& interval, const V* next) {
    evaluate_on_chord(interval, next, 1);
    Mask<V> near{};
    for (int n = 0; n < kWatched; ++n) {
      at_end_[n] = outputs_[row(n)];
      near = near || differ_in_sign(at_start_[n], at_end_[n]);
      if (n < kHeld) near = near || may_vanish(row(n), point_, -interval.duration);
    }
    if (kHeld == 0) return near;
    for (const double fraction : kProbes) {
      evaluate_on_chord(interval, next, fraction);
      for (int k = 0; k < kHeld; ++k) {
        const V straight = at_start_[k] + fraction * (at_end_[k] - at_start_[k]);
        near = near || abs(outputs_[row(k)] - straight) > kStraight * (abs(at_start_[k]) + abs(at_end_[k]));
      }
    }
    return near;
  }

 private:
  using Function = typename P::Switching;
  static constexpr SwitchedShape kSizes = kShape<P>;
  static constexpr auto kJacobian = Function::kJacobian;
  static constexpr int kHeld = kSizes.switches - kSizes.kinks;
  static constexpr int kWatched = kHeld + kSizes.roots + kSizes.alarms;
  static constexpr double kRounding = 1e-15;  // four units in the last place

  static constexpr int row(int watched) {
    return watched < kHeld ? kSizes.surface(watched) : kSizes.root(watched - kHeld);
  }

  // A NaN, as in a branch that is not taken, has no sign.
  static Mask<V> differ_in_sign(V a, V b) { return (a <= 0 && b >= 0) || (a >= 0 && b <= 0); }

  [[gnu::noinline]] void evaluate(const Context<V>& context, const V* point) {
    Function::jacobian(context, point, outputs_, jacobian_.values, saved_);
  }

  void evaluate_on_chord(const Interval<typename P::Dynamics>& interval, const V* next, double fraction) {
    for (int j = 0; j < kSizes.variables; ++j)
      point_[j] = j < kSizes.states ? start_[j] + fraction * (next[j] - start_[j]) : start_[j];
    point_[kSizes.variables] = interval.context.time + fraction * interval.duration;
    evaluate(interval.context, point_);
  }

  bool take_sides(V* sides) const {
    bool changed = false;
    for (int k = 0; k < kSizes.switches; ++k) {
      const Mask<V> wrong = sides[k] * outputs_[kSizes.surface(k)] < 0;
      assign(wrong, sides[k], -sides[k]);
      changed = changed || any(wrong);
    }
    return changed;
  }

  // Whether the output is zero but for rounding, or would reach zero in this time at its present rate.
  Mask<V> may_vanish(int output, const V* point, V time) const {
    V rate{};
    V terms{};
    for (const int j : kJacobian.row[output]) {
      const V slope = entry<kJacobian>(jacobian_, output, j);
      if (j < kSizes.states) rate += slope * outputs_[j];
      if (j == kSizes.variables) rate += slope;
      terms += abs(slope * point[j]);
    }
    const V value = outputs_[output];
    return differ_in_sign(value, value + time * rate) || abs(value) <= kRounding * (terms + abs(time * rate));
  }

  V start_[kSizes.columns()];
  V point_[kSizes.columns()];
  V outputs_[kSizes.outputs()];
  Packed<V, kJacobian> jacobian_;
  V saved_[extent(Function::kSaved)];
  V at_start_[extent(kWatched)];
  V at_end_[extent(kWatched)];
};

}  // namespace gnmpc::kernel
