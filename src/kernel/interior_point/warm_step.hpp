#pragma once

#include "kernel/horizon/riccati_solve.hpp"

namespace gnmpc::kernel {

// No variable moves by more than a fifth of its range.
template <class V>
V warm_step_length(const StepSize<V>& size) {
  return min(0.2 / size.in_ranges, splat<V>(1));
}

// Takes the Newton step from a warm start, with no line search. A slack or dual that would cross zero is
// cut short alone, so that one row does not hold back the rest. Lanes whose length is 0 do not change.
template <class M, class V = typename M::V>
GNMPC_PASS void take_warm_step(Horizon<M>& horizon, V length) {
  const Mask<V> lanes = length != 0;
  const V barrier = horizon.absolute_barrier();
  // max() passes over a NaN in its first operand, so this floor alone holds the other lanes still.
  const V floor = lanes ? splat<V>(1e-4) : splat<V>(1);
  const auto advance = [&](V& value, V change) { assign(lanes, value, value + length * change); };
  const auto advance_positive = [&](V& value, V change) {
    value = max(value + length * change, floor * value);
  };
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int /*k*/) {
    using N = NodeType<decltype(node)>;
    auto& iterate = node.iterate;
    const auto& step = node.systems[kNewton];
    if constexpr (kIsStage<N>)
      IntegratorOf<M>::move(node.factors, step.dw, length, iterate.stages, iterate.stages);
    each_index<N::kSize>([&](int i) { advance(iterate.w[i], step.dw[i]); });
    each_index<N::kStates>([&](int i) { advance(iterate.costate[i], step.dcostate[i]); });
    each_index<N::kRows>([&](int i) {
      const RowKind kind = N::Function::kRow[i].kind;
      RowVariables<V>& row = iterate.rows[i];
      const RowVariables<V> change = expand(kind, row, scales[i], step.ddual[i], barrier);
      advance_positive(row.slack, change.slack);
      if (kind == RowKind::kEquality) {
        const V least = floor * slack_dual(kind, row, scales[i]) - scales[i].penalty;
        assign(lanes, row.dual, max(row.dual + length * change.dual, least));
      } else {
        advance_positive(row.dual, change.dual);
      }
      if (!is_elastic(kind)) return;
      advance_positive(row.excess, change.excess);
      advance_positive(row.excess_dual, change.excess_dual);
    });
  });
}

}  // namespace gnmpc::kernel
