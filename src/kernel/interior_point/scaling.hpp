#pragma once

#include "kernel/horizon/linearise.hpp"
#include "kernel/integrators/discrete.hpp"
#include "kernel/simd/lane_math.hpp"

// Measures the problem at the iterate, so that users need not scale it.
namespace gnmpc::kernel {

// A variable's typical size, cut down where wide bounds overstate it, and never lost in its rounding.
template <class V>
V unit_for(V magnitude, double scale) {
  return max(min(splat<V>(scale), max(magnitude, splat<V>(1))), 1e-3 * magnitude);
}

template <class M, class V = typename M::V>
void measure_units(Horizon<M>& horizon, Mask<V> lanes) {
  V magnitude[Horizon<M>::kSize] = {};
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    for (int i = 0; i < NodeType<decltype(node)>::kSize; ++i)
      magnitude[i] = max(abs(node.iterate.w[i]), magnitude[i]);
  });
  for (int i = 0; i < Horizon<M>::kSize; ++i) {
    assign(lanes, horizon.scaling.unit[i], unit_for(magnitude[i], horizon.setup->scale[i]));
  }
}

// For each variable, the change that moves some other state of known size by a unit within one sample.
template <class M, class V>
void measure_leverage(Horizon<M>& horizon, V* reach) {
  using F = typename M::Dynamics;
  const double duration = std::is_same_v<IntegratorOf<M>, Discrete<F>> ? 1 : horizon.setup->sample_time;
  for (int k = 0; k < horizon.length; ++k) {
    StageNode<M>& stage = horizon.stages[k];
    V saved[extent(F::kSaved)];
    auto& jacobian = horizon.rate_jacobian;
    V rates[F::kOutputs];
    F::jacobian(horizon.context(stage, k), stage.iterate.w, rates, jacobian, saved);
    for (int i = 0; i < F::kOutputs; ++i) {
      for (const int j : F::kJacobian.row[i]) {
        if (j == i || horizon.setup->scale_is_known[i] == 0) continue;
        reach[j] =
            min(horizon.scaling.unit[i] / (duration * abs(entry<F::kJacobian>(jacobian, i, j))), reach[j]);
      }
    }
  }
}

// A variable with neither bounds nor initial values may be in any units. Its own is brought near the
// change that matters, to the cost or to the states, as much as a unit of the others does.
// Returns the cost's scale.
template <class M, class V>
V balance_units(Horizon<M>& horizon, Mask<V> lanes, const V* slope, const V* curvature) {
  constexpr int kSize = Horizon<M>::kSize;
  constexpr double kSlack = 30;
  Scaling<M>& scaling = horizon.scaling;
  const auto weight = [&](int j) { return max(slope[j], curvature[j] * scaling.unit[j]) * scaling.unit[j]; };
  V known{};
  V reach[kSize];
  bool all_known = true;
  for (int j = 0; j < kSize; ++j) {
    reach[j] = splat<V>(__builtin_inf());
    if (horizon.setup->scale_is_known[j] != 0) known = max(weight(j), known);
    all_known = all_known && horizon.setup->scale_is_known[j] != 0;
  }
  if (!all_known) measure_leverage(horizon, reach);
  V largest = known;
  for (int j = 0; j < kSize; ++j) {
    if (horizon.setup->scale_is_known[j] == 0) {
      assign(known > 0, reach[j], min(vector_sqrt(known / curvature[j]), reach[j]));
      assign(lanes && reach[j] > 0 && is_finite(reach[j]), scaling.unit[j],
             min(max(scaling.unit[j], reach[j] / kSlack), reach[j] * kSlack));
    }
    scaling.inverse_unit[j] = 1 / scaling.unit[j];
    largest = max(weight(j), largest);
  }
  return largest;
}

// The cost's scale is the most that a step of one unit changes a node's cost. Leaves the cost and the
// rows evaluated at every node.
template <class M, class V = typename M::V>
V measure_cost(Horizon<M>& horizon, Mask<V> lanes) {
  V slope[Horizon<M>::kSize] = {};
  V curvature[Horizon<M>::kSize] = {};
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    using F = typename NodeType<decltype(node)>::Function;
    V weights[F::kOutputs] = {splat<V>(1)};
    evaluate_node(node, horizon.context(node, k), weights);
    for (int j = k == 0 ? M::kStates : 0; j < F::kVariables; ++j) {
      if (F::kJacobian.has(0, j)) slope[j] = max(abs(entry<F::kJacobian>(node.jacobian, 0, j)), slope[j]);
      if (F::kHessian.has(j, j)) curvature[j] = max(abs(node.hessian[j][j]), curvature[j]);
    }
  });
  const V largest = balance_units(horizon, lanes, slope, curvature);
  return largest > 0 && is_finite(largest) ? largest : splat<V>(1);
}

// Calls visit(scale, the function's description of the row) for the rows of both kinds of node.
template <class M, class Visit>
void each_row_scale(Scaling<M>& scaling, const Visit& visit) {
  for (int i = 0; i + 1 < M::Stage::kOutputs; ++i) visit(scaling.stage_rows[i], M::Stage::kRow[i]);
  for (int i = 0; i + 1 < M::Terminal::kOutputs; ++i) visit(scaling.terminal_rows[i], M::Terminal::kRow[i]);
}

template <class M, class V>
void set_cost_scale(Scaling<M>& scaling, Mask<V> lanes, V cost) {
  assign(lanes, scaling.cost, cost);
  each_row_scale(scaling, [&](RowScale<V>& row, const Row& /*kind*/) {
    row.compliance = row.size * row.size / scaling.cost;
  });
}

// Rows that pull this much harder than the cost does set the scale of the rounding errors.
constexpr double kOverwhelming = 1e3;

// The most that a broken row pays, and how hard it pulls. The rows must have been evaluated.
template <class V>
struct PenaltyPaid {
  V paid, force;
};

template <class M, class V = typename M::V>
[[gnu::noinline]] PenaltyPaid<V> largest_penalty(Horizon<M>& horizon) {
  PenaltyPaid<V> largest{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    for (int i = 0; i < N::kRows; ++i) {
      const RowKind kind = N::Function::kRow[i].kind;
      if (!N::is_active(i, k) || !is_elastic(kind)) continue;
      const V excess = kind == RowKind::kEquality ? abs(node.values[1 + i]) : node.values[1 + i];
      largest.paid = max(scales[i].penalty * excess, largest.paid);
      assign(excess > 0, largest.force, max(scales[i].penalty * scales[i].size, largest.force));
    }
  });
  return largest;
}

// The first penalty on a hard row, relative to the scaling.
constexpr double kFirstPenalty = 1e3;

// Scales everything afresh. `penalty_factor` multiplies the penalty on hard rows.
template <class M, class V = typename M::V>
[[gnu::noinline]] void scale_problem(Horizon<M>& horizon, Mask<V> lanes, V penalty_factor) {
  Scaling<M>& scaling = horizon.scaling;
  measure_units(horizon, lanes);
  const V cost = measure_cost(horizon, lanes);
  each_row_scale(scaling, [&](RowScale<V>& row, const Row& /*kind*/) { assign(lanes, row.size, V{}); });
  horizon.each_node([&](auto& node, RowScale<V>* scales, int /*k*/) {
    using F = typename NodeType<decltype(node)>::Function;
    for (int i = 0; i + 1 < F::kOutputs; ++i) {
      for (const int j : F::kJacobian.row[1 + i]) {
        const V change = abs(entry<F::kJacobian>(node.jacobian, 1 + i, j)) * scaling.unit[j];
        assign(lanes && is_finite(change), scales[i].size, max(change, scales[i].size));
      }
      // A curved row may be flat at the start, as u² ≤ 1 is at 0.
      bool curved = false;
      for (const int j : F::kJacobian.row[1 + i]) curved = curved || F::kHessian.has(j, j);
      const V value = min(abs(node.values[1 + i]), splat<V>(1));
      if (curved && F::kRow[i].kind != RowKind::kInputBound)
        assign(lanes, scales[i].size, max(0.1 * value, scales[i].size));
    }
  });
  const auto* constants = reinterpret_cast<const V*>(horizon.setup->constants);
  each_row_scale(scaling, [&](RowScale<V>& row, const Row& description) {
    assign(lanes && row.size == 0, row.size, splat<V>(1));
    const V own = kFirstPenalty * penalty_factor * cost / row.size;
    assign(lanes, row.penalty, description.kind == RowKind::kSoft ? constants[description.penalty] : own);
  });
  set_cost_scale(scaling, lanes, max(largest_penalty(horizon).force / kOverwhelming, cost));
}

// Follows the iterate with the units and the cost's scale. The rows' sizes and penalties stay.
template <class M, class V = typename M::V>
[[gnu::noinline]] void update_scaling(Horizon<M>& horizon, Mask<V> lanes) {
  measure_units(horizon, lanes);
  V cost = measure_cost(horizon, lanes);

  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    for (int i = 0; i < N::kRows; ++i) {
      const RowKind kind = N::Function::kRow[i].kind;
      if (!N::is_active(i, k) || !is_elastic(kind)) continue;
      cost =
          max(abs(multiplier(kind, node.iterate.rows[i], scales[i])) * scales[i].size / kOverwhelming, cost);
    }
  });
  set_cost_scale(horizon.scaling, lanes, cost);
}

// The lanes whose initial state has left the range for which they were scaled.
template <class M, class V = typename M::V>
Mask<V> scaling_is_stale(const Horizon<M>& horizon) {
  Mask<V> stale{};
  GNMPC_UNROLL
  for (int i = 0; i < M::kStates; ++i) {
    const V ratio = unit_for(abs(horizon.stages[0].iterate.w[i]), horizon.setup->scale[i]) *
                    horizon.scaling.inverse_unit[i];
    if (horizon.setup->scale_is_known[i] != 0) stale = stale || ratio > 30 || ratio < 1.0 / 30;
  }
  return stale;
}

}  // namespace gnmpc::kernel
