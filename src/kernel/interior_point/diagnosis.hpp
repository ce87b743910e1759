#pragma once

#include "kernel/horizon/horizon.hpp"

// Why an attempt failed, and which of several attempts' causes the solve reports.
namespace gnmpc::kernel {

template <class V>
struct Symptoms {
  Mask<V> step_not_finite;
  Mask<V> diverged;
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
  note(symptoms.stalled_for_good, kLineSearchFailed);
  note(symptoms.at_a_saddle, kNotAMinimum);
  note(symptoms.out_of_iterations, kIterationLimit);
  return cause;
}

// The first cause stands, unless a later attempt gets past a NaN, or as far as a broken hard row.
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

template <class M, class V = typename M::V>
Mask<V> has_diverged(Horizon<M>& horizon) {
  Mask<V> diverged{};
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    for (int i = 0; i < NodeType<decltype(node)>::kSize; ++i) {
      diverged = diverged || abs(node.iterate.w[i]) >
                                 1e10 * max(horizon.scaling.unit[i], splat<V>(horizon.setup->scale[i]));
    }
  });
  return diverged;
}

}  // namespace gnmpc::kernel
