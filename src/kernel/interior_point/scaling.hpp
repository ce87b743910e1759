#pragma once

#include "kernel/interior_point/units.hpp"

// The scales of the cost and of the rows, measured at the iterate so that users need not scale their problem.
namespace gnmpc::kernel {

// Calls visit(scale, the function's description of the row) for the rows of both kinds of node.
template <class M, class Visit>
void each_row_scale(Scaling<M>& scaling, const Visit& visit) {
  for (int i = 0; i + 1 < M::Stage::kOutputs; ++i) visit(scaling.stage_rows[i], M::Stage::kRow[i]);
  for (int i = 0; i + 1 < M::Terminal::kOutputs; ++i) visit(scaling.terminal_rows[i], M::Terminal::kRow[i]);
}

// Rows that pull this much harder than the cost does set the scale of the rounding errors.
constexpr double kOverwhelming = 1e3;

// `pull` is the most that a step of one unit costs at a row's multiplier.
template <class M, class V>
void set_cost_scale(Scaling<M>& scaling, Mask<V> lanes, V own, V pull) {
  assign(lanes, scaling.own_cost, own);
  assign(lanes, scaling.cost, max(pull / kOverwhelming, own));
  each_row_scale(scaling, [&](RowScale<V>& row, const Row& /*kind*/) {
    row.compliance = row.size * row.size / scaling.cost;
  });
}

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

// The most that a step of one unit changes a node's cost, or else its penalties.
template <class M, class V = typename M::V>
V measure_cost(Horizon<M>& horizon, const Survey<M>& survey) {
  V cost{};
  for (int j = 0; j < Horizon<M>::kSize; ++j)
    keep_largest(cost, survey.cost_change(j, natural_unit(horizon, survey, j)));
  V penalties{};
  each_row_scale(horizon.scaling, [&](RowScale<V>& row, const Row& description) {
    if (description.kind == RowKind::kSoft) keep_largest(penalties, row.penalty * row.size);
  });
  return cost > 0 ? cost : penalties > 0 ? penalties : splat<V>(1);
}

// The most that a step of one unit changes each row. The rows must have been linearised.
template <class M, class V = typename M::V>
void measure_rows(Horizon<M>& horizon, Mask<V> lanes) {
  Scaling<M>& scaling = horizon.scaling;
  each_row_scale(scaling, [&](RowScale<V>& row, const Row& /*kind*/) { assign(lanes, row.size, V{}); });
  horizon.each_node([&](auto& node, RowScale<V>* scales, int /*k*/) {
    using F = typename NodeType<decltype(node)>::Function;
    for (int i = 0; i + 1 < F::kOutputs; ++i) {
      V size = scales[i].size;
      for (const int j : F::kJacobian.row[1 + i]) {
        keep_largest(size, entry<F::kJacobian>(node.jacobian, 1 + i, j) * scaling.unit[j]);
        // A curved row may be flat at the start, as u² ≤ 1 is at 0.
        if (F::kJacobian.stores(1 + i, j) && F::kHessian.has(j, j))
          keep_largest(size, 0.1 * node.values[1 + i]);
      }
      assign(lanes, scales[i].size, size);
    }
  });
  each_row_scale(scaling, [&](RowScale<V>& row, const Row& /*kind*/) {
    assign(lanes && row.size == 0, row.size, splat<V>(1));
  });
}

// The first penalty on a hard row, relative to the scaling.
constexpr double kFirstPenalty = 1e3;

// What a start has to gain, as shares of the cost's scale.
template <class V>
struct Stakes {
  V penalty;      // the most that a broken row pays
  V linear_cost;  // the most that a variable without curvature changes the cost
};

// Scales all afresh, though units only grow. `penalty_factor` multiplies the penalty on hard rows. Leaves the
// rows evaluated.
template <class M, class V = typename M::V>
[[gnu::noinline]] Stakes<V> scale_problem(Horizon<M>& horizon, Mask<V> lanes, V penalty_factor) {
  Scaling<M>& scaling = horizon.scaling;
  linearise(horizon);
  Survey<M> survey;
  take_survey(horizon, survey);
  update_units(horizon, lanes, survey);
  measure_rows(horizon, lanes);
  const auto* constants = reinterpret_cast<const V*>(horizon.setup->constants);
  each_row_scale(scaling, [&](RowScale<V>& row, const Row& description) {
    if (description.kind == RowKind::kSoft) assign(lanes, row.penalty, constants[description.penalty]);
  });
  const V cost = measure_cost(horizon, survey);
  each_row_scale(scaling, [&](RowScale<V>& row, const Row& description) {
    if (description.kind != RowKind::kSoft)
      assign(lanes, row.penalty, kFirstPenalty * penalty_factor * cost / row.size);
  });
  const PenaltyPaid<V> penalty = largest_penalty(horizon);
  set_cost_scale(scaling, lanes, cost, penalty.force);
  V linear{};
  for (int j = 0; j < Horizon<M>::kSize; ++j) {
    const V unit = natural_unit(horizon, survey, j);
    assign(survey.curvature[j] * unit < 0.01 * survey.slope[j], linear, max(survey.slope[j] * unit, linear));
  }
  return {penalty.paid / scaling.cost, linear / scaling.cost};
}

// Follows the linearised iterate with all scales; the penalties stay.
// Returns the lanes whose units are far too large.
template <class M, class V = typename M::V>
[[gnu::noinline]] Mask<V> update_scaling(Horizon<M>& horizon, Mask<V> lanes) {
  Survey<M> survey;
  take_survey(horizon, survey);
  const Mask<V> oversized = update_units(horizon, lanes, survey);
  measure_rows(horizon, lanes);
  V pull{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    NodeType<decltype(node)>::each_row(k, [&](int i, RowKind kind) {
      if (is_elastic(kind)) pull = max(abs(node.iterate.rows[i].dual) * scales[i].size, pull);
    });
  });
  set_cost_scale(horizon.scaling, lanes, measure_cost(horizon, survey), pull);
  return oversized;
}

}  // namespace gnmpc::kernel
