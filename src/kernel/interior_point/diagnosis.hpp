#pragma once

#include "kernel/interface.hpp"
#include "kernel/simd/lanes.hpp"

// Why an attempt failed, and which of several attempts' causes the solve reports.
namespace gnmpc::kernel {

template <class V>
struct Symptoms {
  Mask<V> step_not_finite;
  Mask<V> diverged;
  Mask<V> lost_in_rounding;
  Mask<V> stalled_for_good;
  Mask<V> at_a_saddle;
  Mask<V> out_of_iterations;
};

// The Status of the first symptom that a lane shows, or kSolved.
template <class V>
V find_cause(const Symptoms<V>& symptoms) {
  V cause = splat<V>(kSolved);
  const auto note = [&](Mask<V> shown, Status status) {
    assign(shown && cause == double{kSolved}, cause, splat<V>(status));
  };
  note(symptoms.step_not_finite, kNotANumber);
  note(symptoms.diverged, kUnbounded);
  note(symptoms.lost_in_rounding, kInaccurate);
  note(symptoms.stalled_for_good, kLineSearchFailed);
  note(symptoms.at_a_saddle, kNotAMinimum);
  note(symptoms.out_of_iterations, kIterationLimit);
  return cause;
}

// The first cause stands, unless a later attempt gets past a NaN, or as far as to show that a hard row
// cannot be met.
template <class V>
Mask<V> replaces(V cause, V status) {
  const Mask<V> open = status == double{kSolved} || status == double{kNotANumber};
  return cause != double{kSolved} && (open || (cause == double{kInfeasible} && status != cause));
}

// Whether the iterate's first input is fit to be the action.
template <class V>
Mask<V> leaves_a_plan(V cause) {
  return cause != double{kNotANumber} && cause != double{kUnbounded};
}

}  // namespace gnmpc::kernel
