#pragma once

#include "kernel/interior_point/smoothing.hpp"

// What the iterate shows of each variable's scale. Nothing here depends on where a variable's origin lies.
namespace gnmpc::kernel {

template <class M>
struct Survey {
  using V = typename M::V;
  static constexpr int kSize = Horizon<M>::kSize;

  V travel[kSize];     // along the plan, and by the dynamics where the plan does not follow them
  V violation[kSize];  // the most by which it breaks a row that reads nothing else
  V slope[kSize];      // the cost's largest derivatives
  V curvature[kSize];

  // The most that a step of this size changes a node's cost.
  [[nodiscard]] V cost_change(int j, V step) const { return max(slope[j], curvature[j] * step) * step; }
};

template <class V>
void keep_largest(V& largest, V value) {
  assign(is_finite(value), largest, max(abs(value), largest));
}

// How far each variable moves along the plan. An input starts from its value at rest.
template <class M, class V>
GNMPC_PASS void measure_travel(Horizon<M>& horizon, V* travel) {
  constexpr int kSize = Horizon<M>::kSize;
  V low[kSize];
  V high[kSize];
  for (int j = 0; j < kSize; ++j)
    low[j] = high[j] = j < M::kStates ? horizon.stages[0].iterate.w[j] : horizon.scaling.rest[j - M::kStates];
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    for (int j = 0; j < NodeType<decltype(node)>::kSize; ++j) {
      low[j] = min(node.iterate.w[j], low[j]);
      high[j] = max(node.iterate.w[j], high[j]);
    }
  });
  for (int j = 0; j < kSize; ++j) travel[j] = is_finite(high[j] - low[j]) ? high[j] - low[j] : V{};
}

// The largest values of a constraint over the nodes.
template <class M>
struct RowExtent {
  typename M::V value, excess, slope[Horizon<M>::kSize];
};

// Calls visit(the variables that it reads, its extent) for each elastic row of both kinds of node.
template <class M, class Visit>
void each_row_extent(const Horizon<M>& horizon, const Visit& visit) {
  using V = typename M::V;
  const auto visit_rows = [&]<class N>(const N* nodes, int count, int first) {
    using F = typename N::Function;
    for (int i = 0; i < N::kRows; ++i) {
      const RowKind kind = F::kRow[i].kind;
      if (!is_elastic(kind)) continue;
      RowExtent<M> extent{};
      for (int k = N::is_active(i, first) ? 0 : 1; k < count; ++k) {
        const V g = nodes[k].values[1 + i];
        keep_largest(extent.value, g);
        keep_largest(extent.excess, kind == RowKind::kEquality ? g : max(g, V{}));
        for (const int j : F::kJacobian.row[1 + i])
          keep_largest(extent.slope[j], entry<F::kJacobian>(nodes[k].jacobian, 1 + i, j));
      }
      visit(F::kJacobian.row[1 + i], extent);
    }
  };
  visit_rows(horizon.stages, horizon.length, 0);
  visit_rows(&horizon.last, 1, horizon.length);
}

// Of the iterate, which has been linearised. Fills Horizon::coupling, and spoils the nodes' Hessians.
// Until end_survey(), the rows are those of sharp kinks.
template <class M, class V = typename M::V>
[[gnu::noinline]] void take_survey(Horizon<M>& horizon, Survey<M>& survey) {
  constexpr double kDriftSteps = 3;  // a state that is held goes on drifting
  survey = {};
  zero_all<V>(every_lane<V>(), horizon.coupling);
  measure_travel(horizon, survey.travel);
  for (int k = 0; k < horizon.length; ++k) {
    const StageNode<M>& stage = horizon.stages[k];
    for (int i = 0; i < Horizon<M>::kIntegrated; ++i) {
      keep_largest(survey.travel[i], kDriftSteps * stage.systems[kNewton].defect[i]);
      for (const int j : kTransition<M>.row[i])
        keep_largest(horizon.coupling[i][j], entry<kTransition<M>>(stage.transition.jacobian, i, j));
    }
  }
  // A narrow kink's curvature says nothing of the cost's scale.
  if constexpr (kHasKinks<M>) write_widths(horizon, splat<V>(1));
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    using F = typename NodeType<decltype(node)>::Function;
    const V weights[F::kOutputs] = {splat<V>(1)};
    if constexpr (kHasKinks<M>) {
      evaluate_node(node, horizon.context(node, k), weights);
    } else {
      F::hessian(horizon.context(node, k), node.iterate.w, node.saved, weights, node.hessian.values);
    }
    for (int j = k == 0 ? M::kStates : 0; j < F::kVariables; ++j) {
      if (F::kJacobian.has(0, j)) keep_largest(survey.slope[j], entry<F::kJacobian>(node.jacobian, 0, j));
      if (F::kHessian.has(j, j)) keep_largest(survey.curvature[j], entry<F::kHessian>(node.hessian, j, j));
    }
  });
  // A wide kink gives a row a large value and a small slope. Its width and the units would raise each other.
  if constexpr (kHasKinks<M>) {
    write_widths(horizon, splat<V>(1e-200));
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
      const V weights[NodeType<decltype(node)>::Function::kOutputs] = {};
      evaluate_node(node, horizon.context(node, k), weights);
    });
  }
  each_row_extent(horizon, [&](const auto& columns, const RowExtent<M>& extent) {
    if (columns.size == 1)
      keep_largest(survey.violation[columns.indices[0]], extent.excess / extent.slope[columns.indices[0]]);
  });
}

// Once the units have been measured.
template <class M>
void end_survey(Horizon<M>& horizon) {
  if constexpr (kHasKinks<M>) {
    write_widths(horizon, horizon.scaling.smoothing);
    linearise(horizon);
  }
}

}  // namespace gnmpc::kernel
