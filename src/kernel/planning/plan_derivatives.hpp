#pragma once

#include "kernel/sensitivity/sensitivities.hpp"

// Derivatives of the optimal value and of the whole plan, from the factor at the solution. Each is written as
// the gradient by the state and then by the parameters. Both overwrite the first adjoint.
namespace gnmpc::kernel {

// `cost_step` is that of the cost's own weight, which only a planner's generated code reads.
template <class M, class V>
[[gnu::noinline]] void read_first_adjoint(Horizon<M>& horizon, double cost_step, V* gradient) {
  for (int i = 0; i < M::kStates; ++i) gradient[i] = horizon.stages[0].adjoints[0].dcostate[i];
  V by_parameters[1][extent(M::kParameters)] = {};
  add_mixed_terms<M, V, extent(M::kParameters), 1>(horizon, by_parameters, cost_step);
  for (int p = 0; p < M::kParameters; ++p) gradient[M::kStates + p] = by_parameters[0][p];
}

// See PlanCall::resistance. It reads the action's adjoints.
template <class M, class V = typename M::V>
V resistance_of_hard_rows(Horizon<M>& horizon) {
  V most{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    N::each_row(k, [&](int i, RowKind kind) {
      if (!is_hard(kind) || (kIsStage<N> && i >= N::kRows - M::kInputs)) return;
      for (int c = 0; c < M::kInputs; ++c)
        most = max(
            abs(node.adjoints[c].ddual[i]) * scales[i].size * horizon.scaling.inverse_unit[M::kStates + c],
            most);
    });
  });
  return most;
}

// The envelope theorem: V_s is the first costate, and V_θ = ∇θL. The mixed terms are linear in the
// multipliers' steps, so with the multipliers themselves in their place they give ∇θL.
template <class M, class V>
void differentiate_value(Horizon<M>& horizon, V* gradient) {
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    using N = NodeType<decltype(node)>;
    const auto& step = node.systems[kNewton];
    auto& adjoint = node.adjoints[0];
    for (V& entry : adjoint.dw) entry = V{};
    for (int i = 0; i < N::kStates; ++i) adjoint.dcostate[i] = node.iterate.costate[i] + step.dcostate[i];
    for (int i = 0; i < N::kRows; ++i) adjoint.ddual[i] = node.iterate.rows[i].dual + step.ddual[i];
  });
  read_first_adjoint(horizon, 1, gradient);
}

// Of Σ weight(k, j) · w_k[j]. It overwrites the Newton step too. Returns the lanes of `inexact` that could
// not be refined.
template <class M, class V, class Weight>
Mask<V> differentiate_plan(Horizon<M>& horizon, const Weight& weight, Mask<V> inexact, V* gradient) {
  V natural{};  // as in solve_adjoint()
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    auto& system = node.systems[kNewton];
    zero_all<V>(every_lane<V>(), system);
    for (int j = 0; j < NodeType<decltype(node)>::kSize; ++j) {
      system.gradient[j] = weight(k, j);
      natural = max(abs(system.gradient[j]) * horizon.scaling.unit[j] / horizon.scaling.cost, natural);
    }
  });
  solve_backwards(horizon, kNewton);
  const V size = solve_forwards(horizon, kNewton).in_units;
  const Mask<V> singular = any(inexact) ? refine(horizon, kNewton, inexact, size + natural) : inexact;
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    node.adjoints[0] = node.systems[kNewton];
  });
  read_first_adjoint(horizon, 0, gradient);
  return singular;
}

}  // namespace gnmpc::kernel
