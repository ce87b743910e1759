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
  const auto advance = [&](V& value, V change) { assign(lanes, value, value + length * change); };
  const auto advance_positive = [&](V& value, V change) {
    assign(lanes, value, max(value + length * change, 1e-4 * value));
  };
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    auto& iterate = node.iterate;
    const auto& step = node.systems[kNewton];
    GNMPC_UNROLL
    for (int i = 0; i < N::kSize; ++i) advance(iterate.w[i], step.dw[i]);
    GNMPC_UNROLL
    for (int i = 0; i < N::kStates; ++i) advance(iterate.costate[i], step.dcostate[i]);
    N::each_row(k, [&](int i, RowKind kind) {
      RowVariables<V>& row = iterate.rows[i];
      const RowVariables<V> change = expand(kind, row, scales[i], step.ddual[i], barrier);
      advance_positive(row.slack, change.slack);
      const V before = slack_dual(kind, row, scales[i]);
      const V least = 1e-4 * before - (kind == RowKind::kEquality ? scales[i].penalty : V{});
      assign(lanes, row.dual, max(row.dual + length * change.dual, least));
      if (!is_elastic(kind)) return;
      advance_positive(row.excess, change.excess);
      advance_positive(row.excess_dual, change.excess_dual);
    });
    if constexpr (kIsStage<N>)
      IntegratorOf<M>::move(node.tangents, step.dw, length, iterate.stages, iterate.stages);
  });
}

}  // namespace gnmpc::kernel
