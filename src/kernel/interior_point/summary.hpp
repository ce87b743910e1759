#pragma once

#include "kernel/interior_point/smoothing.hpp"

// The figures that a solve reports beside its plan.
namespace gnmpc::kernel {

// The cost with its penalties, after the last step, and with no kink smoothed.
template <class M, class V = typename M::V>
[[gnu::noinline]] V optimal_cost(Horizon<M>& horizon) {
  V cost{};
  write_widths(horizon, splat<V>(1e-30));
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    V values[1 + N::kRows];
    if constexpr (kHasKinks<M>) {
      V w[N::kSize];
      for (int j = 0; j < N::kSize; ++j) w[j] = node.iterate.w[j] + node.systems[kNewton].dw[j];
      N::Function::value(horizon.context(node, k), w, values);
    }
    const auto after_step = [&](int output) {
      if (kHasKinks<M> && (output == 0 || !N::Function::kRow[output - 1].is_interior()))
        return values[output];
      return add_row_product<N::Function::kJacobian>(node.values[output], node.jacobian, output,
                                                     node.systems[kNewton].dw);
    };
    cost += after_step(0);
    N::each_row(k, [&](int i, RowKind kind) {
      if (kind == RowKind::kSoft) cost += scales[i].penalty * max(after_step(1 + i), V{});
    });
  });
  write_widths(horizon, horizon.scaling.smoothing);
  return cost;
}

// The largest residual of stationarity, feasibility and complementarity at the iterate, scaled.
template <class M, class V = typename M::V>
[[gnu::noinline]] V kkt_residual(Horizon<M>& horizon) {
  const Scaling<M>& scaling = horizon.scaling;
  V worst{};
  V gradient[Horizon<M>::kSize] = {};
  const auto note = [&](V residual) { worst = max(worst, abs(residual)); };
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    const auto& system = node.systems[kNewton];
    for (int i = k == 0 ? N::kStates : 0; i < N::kSize; ++i) {
      // Only the sum over the stages that share an input vanishes.
      const bool is_input = i >= N::kStates;
      gradient[i] =
          is_input && horizon.holds_input(k) ? gradient[i] + system.gradient[i] : system.gradient[i];
      if (!is_input || !horizon.holds_input(k + 1)) note(gradient[i] * scaling.unit[i] / scaling.cost);
    }
    for (int i = 0; kIsStage<N> && i < N::kStates; ++i) note(system.defect[i] * scaling.inverse_unit[i]);
    for (int i = 0; i < N::kRows; ++i) {
      if (!N::is_active(i, k)) continue;
      const RowKind kind = N::Function::kRow[i].kind;
      const V g = node.values[1 + i];
      const V dual = node.iterate.rows[i].dual;
      if (kind != RowKind::kSoft) note((kind == RowKind::kEquality ? g : max(g, V{})) / scales[i].size);
      if (kind != RowKind::kEquality) note(dual * min(g, V{}) / scaling.cost);
      if (kind == RowKind::kSoft) note((scales[i].penalty - dual) * max(g, V{}) / scaling.cost);
    }
  });
  return worst;
}

}  // namespace gnmpc::kernel
