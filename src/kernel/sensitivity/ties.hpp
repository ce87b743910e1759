#pragma once

#include "kernel/interior_point/accuracy.hpp"
#include "kernel/sensitivity/sensitivities.hpp"

// A parameter that breaks a tie between plans makes the action jump. The central plan's derivative with
// respect to it is b / μ: as large as the barrier is small, and so no guide for a step. It is given as at a
// barrier of kTieBarrier instead. Derivatives that do not depend on μ stay as they are.
namespace gnmpc::kernel {

// The jump is spread over a change of the parameter that alters a stage's cost by this share of its scale.
constexpr double kTieBarrier = 0.1;

// The lanes in which little but the barrier holds the action. The adjoints must have been solved.
template <class M, class V = typename M::V>
Mask<V> action_is_tied(const Horizon<M>& horizon) {
  V compliance{};
  for (int c = 0; c < M::kInputs; ++c) {
    const V inverse_unit = horizon.scaling.inverse_unit[M::kStates + c];
    compliance =
        max(abs(horizon.stages[0].adjoints[c].dw[M::kStates + c]) * inverse_unit * inverse_unit, compliance);
  }
  return is_flat(horizon) && compliance * horizon.absolute_barrier() > 1e-6;
}

// Finds such parameters by differentiating again, into `scratch`, with the inactive rows a hundred times as
// stiff. That spoils the factor.
template <class M, class V = typename M::V>
[[gnu::noinline]] void spread_jumps(Horizon<M>& horizon, Mask<V> lanes, Sensitivities<M>& found,
                                    Sensitivities<M>& scratch) {
  constexpr double kStiffening = 100;
  const V barrier = horizon.barrier;
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    NodeType<decltype(node)>::each_row(k, [&](int i, RowKind /*kind*/) {
      assign(node.gain[i] * scales[i].compliance < 1e8 * barrier, node.gain[i], kStiffening * node.gain[i]);
    });
  });
  horizon.barrier = kStiffening * barrier;
  const V* none = nullptr;
  factor_terminal(horizon, none);
  for (int k = horizon.length - 1; k >= 0; --k) factor_stage(horizon, k, none);
  horizon.barrier = barrier;
  find_sensitivities(horizon, Mask<V>{}, scratch);
  for (int p = 0; p < M::kParameters; ++p) {
    V exact{};
    V stiffened{};
    for (int c = 0; c < M::kInputs; ++c) {
      exact += abs(found.parameters[c][p]) * horizon.scaling.inverse_unit[M::kStates + c];
      stiffened += abs(scratch.parameters[c][p]) * horizon.scaling.inverse_unit[M::kStates + c];
    }
    for (auto& row : found.parameters)
      assign(lanes && exact > 0.3 * kStiffening * stiffened, row[p], row[p] * barrier / kTieBarrier);
  }
}

}  // namespace gnmpc::kernel
