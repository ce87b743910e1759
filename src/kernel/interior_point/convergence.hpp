#pragma once

#include "kernel/horizon/horizon.hpp"

// What the Newton step says about the iterate that it starts from. A solve ends without taking its last
// step, so the factor that it leaves belongs to the solution and serves the sensitivities.
namespace gnmpc::kernel {

template <class V>
struct Settled {
  Mask<V> rows;         // no row's weight in the Newton matrix is about to change
  Mask<V> multipliers;  // nor is the Hessian of the Lagrangian
};

template <class M, class V = typename M::V>
GNMPC_PASS Settled<V> judge_dual_step(Horizon<M>& horizon) {
  constexpr double kRowChange = 0.1;
  constexpr double kMultiplierChange = 3e-5;
  constexpr double kNegligibleGain = 1e-8;
  constexpr double kNegligibleResistance = 1e-10;
  constexpr double kViolation = 1e-8;  // what the proximal term may leave of a row's residual
  const Scaling<M>& scaling = horizon.scaling;
  const V barrier = horizon.absolute_barrier();
  Settled<V> settled{every_lane<V>(), every_lane<V>()};
  // Positive where a test fails.
  V rows = splat<V>(-1);
  V multipliers = splat<V>(-1);
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    const auto& step = node.systems[kNewton];
    const auto judge_multiplier = [&](V value, V change, V unit) {
      multipliers = max(multipliers, (abs(change) - kMultiplierChange * abs(value)) * unit -
                                         kMultiplierChange * scaling.cost);
    };
    GNMPC_UNROLL
    for (int i = 0; i < N::kStates; ++i) {
      if (k > 0) judge_multiplier(node.iterate.costate[i], step.dcostate[i], scaling.unit[i]);
    }
    N::each_row(k, [&](int i, RowKind kind) {
      const RowVariables<V>& row = node.iterate.rows[i];
      const RowVariables<V> change = expand(kind, row, scales[i], step.ddual[i], barrier);
      const V compliance = scales[i].compliance;
      const auto judge_pair = [&](V slack, V slack_change, V dual, V dual_change) {
        rows = max(rows, abs(slack_change) - kRowChange * slack - kNegligibleResistance * compliance * dual);
        rows = max(rows, (abs(dual_change) - kRowChange * dual) * compliance - kNegligibleGain * slack);
      };
      judge_pair(row.slack, change.slack, row.dual, change.dual);
      if (!is_elastic(kind)) return;
      judge_pair(row.excess, change.excess, row.excess_dual, change.excess_dual);
      judge_multiplier(multiplier(kind, row, scales[i]), change.dual, scales[i].size);
      rows = max(rows, kDualProximity * compliance * abs(change.dual) - kViolation * scales[i].size);
    });
  });
  settled.rows = rows <= 0;
  settled.multipliers = multipliers <= 0;
  return settled;
}

// The hard row that is broken most, in its own scale. Rows of the last node count after the stage's.
template <class V>
struct Breach {
  V size;
  V row;
};

template <class M, class V = typename M::V>
GNMPC_PASS Breach<V> find_breach(Horizon<M>& horizon) {
  Breach<V> worst{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    N::each_row(k, [&](int i, RowKind kind) {
      if (!is_hard(kind)) return;
      const RowVariables<V>& row = node.iterate.rows[i];
      const V excess = kind == RowKind::kEquality ? abs(row.excess - row.slack) : row.excess - row.slack;
      const V size = excess * reciprocal(scales[i].size);
      assign(size > worst.size, worst.row, splat<V>(kIsStage<N> ? i : StageNode<M>::kRows + i));
      worst.size = max(size, worst.size);
    });
  });
  return worst;
}

// The cost with its penalties, after the last step.
template <class M, class V = typename M::V>
[[gnu::noinline]] V optimal_cost(Horizon<M>& horizon) {
  V cost{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    const auto after_step = [&](int output) {
      return add_row_product<N::Function::kJacobian>(node.values[output], node.jacobian, output,
                                                     node.systems[kNewton].dw);
    };
    cost += after_step(0);
    N::each_row(k, [&](int i, RowKind kind) {
      if (kind == RowKind::kSoft) cost += scales[i].penalty * max(after_step(1 + i), V{});
    });
  });
  return cost;
}

// The largest residual of stationarity, feasibility and complementarity at the iterate, scaled.
template <class M, class V = typename M::V>
[[gnu::noinline]] V kkt_residual(Horizon<M>& horizon) {
  const Scaling<M>& scaling = horizon.scaling;
  V worst{};
  const auto note = [&](V residual) { worst = max(worst, abs(residual)); };
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    const auto& system = node.systems[kNewton];
    for (int i = k == 0 ? N::kStates : 0; i < N::kSize; ++i)
      note(system.gradient[i] * scaling.unit[i] / scaling.cost);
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
