#pragma once

#include "kernel/horizon/interior_rows.hpp"
#include "kernel/interior_point/filter.hpp"

// The points that the line search tries, and how good they are.
namespace gnmpc::kernel {

// What is left of a residual beyond the rounding of terms of this size.
template <class V>
V beyond_rounding(V residual, V terms) {
  return max(V{}, abs(residual) - 8 * kRounding * terms);
}

// The size of the terms that make up each of a node's outputs.
template <class N, class V>
GNMPC_PASS void size_terms(const N& node, V* __restrict terms) {
  using F = typename N::Function;
  each_index<F::kOutputs>([&](int i) { terms[i] = abs(node.values[i]); });
  each_term<ByRows<F::kJacobian>>([&](int i, int j, int place) {
    terms[i] += abs(value_at<F::kJacobian>(node.jacobian.values, place) * node.iterate.w[j]);
  });
}

// Adds a node's cost and rows to the merit, before it is divided by the cost's scale.
template <class N, class V>
[[gnu::noinline]] void add_node_merit(const typename N::Iterate& point, const V* values, const V* terms,
                                      const RowScale<V>* scales, int k, V barrier, Merit<V>& merit) {
  merit.objective += values[0];
  V product = splat<V>(1);  // one logarithm serves several rows
  for (int i = 0; i < N::kRows; ++i) {
    const RowKind kind = N::Function::kRow[i].kind;
    const RowVariables<V>& row = point.rows[i];
    if (N::is_active(i, k)) {
      const V inverse_size = reciprocal(scales[i].size);
      merit.infeasibility +=
          beyond_rounding(row_residual(kind, row, values[1 + i]), terms[1 + i]) * inverse_size;
      product *= row.slack * inverse_size;
      if (is_elastic(kind)) {
        product *= row.excess * inverse_size;
        merit.objective +=
            scales[i].penalty * (kind == RowKind::kEquality ? row.excess + row.slack : row.excess);
      }
    }
    if (i % 4 == 3 || i + 1 == N::kRows) {
      merit.objective -= barrier * vector_log(product);
      product = splat<V>(1);
    }
  }
}

template <class M, class V>
V weigh_defect(const Scaling<M>& scaling, const V* defect, const V* state) {
  V sum{};
  for (int i = 0; i < M::kStates; ++i)
    sum += beyond_rounding(defect[i], abs(state[i])) * scaling.inverse_unit[i];
  return sum;
}

template <class M, class V>
V anchor_cost(const Horizon<M>& horizon, const V* w) {
  V sum{};
  for (int c = 0; c < M::kInputs; ++c)
    sum += anchor_force(horizon, w, c) * (w[M::kStates + c] - horizon.scaling.rest[c]);
  return 0.5 * sum;
}

// At the iterate, which has been linearised.
template <class M, class V = typename M::V>
GNMPC_PASS Merit<V> current_merit(Horizon<M>& horizon) {
  V terms{};
  Merit<V> merit{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    V own[1 + N::kRows];
    size_terms(node, own);
    add_node_merit<N>(node.iterate, node.values, own, scales, k, horizon.absolute_barrier(), merit);
    terms += own[0];
    N::each_row(k, [&](int i, RowKind /*kind*/) { terms += abs(node.iterate.rows[i].dual) * own[1 + i]; });
    if constexpr (kIsStage<N>) {
      merit.infeasibility +=
          weigh_defect(horizon.scaling, node.systems[kNewton].defect, horizon.next_state(k));
      merit.objective += anchor_cost(horizon, node.iterate.w);
    }
  });
  const V cost = horizon.scaling.cost;
  return {merit.infeasibility, merit.objective / cost,
          100 * kRounding * (abs(merit.objective) + 0.1 * terms) / cost};
}

// How far a step may go before a slack or a dual reaches zero, and the merit's slope along it.
template <class V>
struct StepLimits {
  V primal, dual, slope;
};

// The fraction-to-the-boundary rule (Wächter and Biegler 2006, equation 15).
template <class M, class V = typename M::V>
GNMPC_PASS StepLimits<V> find_limits(Horizon<M>& horizon, int slot) {
  const V barrier = horizon.absolute_barrier();
  V primal{};  // the largest relative decrease
  V dual{};
  V slope{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    const auto& step = node.systems[slot];
    slope = add_row_product<N::Function::kJacobian>(slope, node.jacobian, 0, step.dw);
    for (int j = N::kStates; j < N::kSize; ++j)
      slope += anchor_force(horizon, node.iterate.w, j - N::kStates) * step.dw[j];
    for (int i = 0; i < N::kRows; ++i) {
      if (!N::is_active(i, k)) continue;
      const RowKind kind = N::Function::kRow[i].kind;
      const RowVariables<V>& row = node.iterate.rows[i];
      const RowVariables<V> change = expand(kind, row, scales[i], step.ddual[i], barrier);
      const auto limit_pair = [&](V slack, V slack_change, V price, V price_change) {
        const V relative = slack_change * reciprocal(slack);
        primal = max(-relative, primal);
        dual = max(-price_change * reciprocal(price), dual);
        slope -= barrier * relative;
      };
      limit_pair(row.slack, change.slack, slack_dual(kind, row, scales[i]), change.dual);
      if (!is_elastic(kind)) continue;
      limit_pair(row.excess, change.excess, row.excess_dual, change.excess_dual);
      slope +=
          scales[i].penalty * (kind == RowKind::kEquality ? change.excess + change.slack : change.excess);
    }
  });
  const V fraction = 1 - max(min(10 * horizon.barrier, splat<V>(0.01)), splat<V>(1e-6));
  return {fraction / max(primal, fraction), fraction / max(dual, fraction), slope / horizon.scaling.cost};
}

// Forms each node's trial point.
template <class N, class V>
void form_trial(N& node, const RowScale<V>* scales, int k, int slot, V barrier, V length, V dual_length) {
  const auto& step = node.systems[slot];
  auto& trial = node.trial;
  for (int i = 0; i < N::kSize; ++i) trial.w[i] = node.iterate.w[i] + length * step.dw[i];
  for (int i = 0; i < N::kStates; ++i) trial.costate[i] = node.iterate.costate[i] + length * step.dcostate[i];
  for (int i = 0; i < N::kRows; ++i) {
    const RowVariables<V>& row = trial.rows[i] = node.iterate.rows[i];
    if (!N::is_active(i, k)) continue;
    const RowVariables<V> change = expand(N::Function::kRow[i].kind, row, scales[i], step.ddual[i], barrier);
    trial.rows[i] = {row.slack + length * change.slack, row.dual + dual_length * change.dual,
                     row.excess + length * change.excess, row.excess_dual + dual_length * change.excess_dual};
  }
}

// A node's function and a stage's next state at the trial point, which lies `length` along dw.
template <class M, class N, class V>
void evaluate_trial(Horizon<M>& horizon, Mask<V> lanes, N& node, int k, const V* dw, V length, V* values,
                    V* next) {
  auto& trial = node.trial;
  N::Function::value(horizon.context(node, k), trial.w, values);
  if constexpr (kIsStage<N>) {
    move_stages(node, dw, length, trial.stages);
    auto interval = horizon.interval(k, trial.w);
    interval.tentative = true;
    integrate_step<IntegratorOf<M>>(interval, lanes, horizon.scaling.unit, trial.stages,
                                    horizon.integrator_work, next);
    add_interior_values<typename N::Function>(interval.context, trial.stages, values);
  }
}

// Evaluates the point `length` along the step in `slot`. Also writes the right-hand side of its
// second-order correction, length · (that step's residuals) + (the trial's), to the kCorrection slot.
template <class M, class V = typename M::V>
GNMPC_PASS Merit<V> try_point(Horizon<M>& horizon, Mask<V> lanes, int slot, V length, V dual_length) {
  const V barrier = horizon.absolute_barrier();
  Merit<V> merit{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    form_trial(node, scales, k, slot, barrier, length, dual_length);
    auto& trial = node.trial;
    const auto& step = node.systems[slot];
    auto& correction = node.systems[kCorrection];
    V values[1 + N::kRows];
    V next[Horizon<M>::kIntegrated];
    evaluate_trial(horizon, lanes, node, k, step.dw, length, values, next);
    V terms[1 + N::kRows];
    size_terms(node, terms);
    for (int i = 0; i < N::kRows; ++i) {
      if (!N::is_active(i, k)) continue;
      const RowKind kind = N::Function::kRow[i].kind;
      RowVariables<V>& row = trial.rows[i];
      // More slack costs an inequality nothing, and it takes up the row's curvature.
      if (kind == RowKind::kSoft || kind == RowKind::kHard)
        row.slack += beyond_rounding(max(row.excess - values[1 + i] - row.slack, V{}), terms[1 + i]);
      // Across a kink a row's curvature is no small thing, so it is paid for at once.
      if (kHasKinks<M> && kind == RowKind::kSoft)
        row.excess += max(row_residual(kind, row, values[1 + i]), V{});
      const V common =
          node.systems[kNewton].offset[i] - row_residual(kind, node.iterate.rows[i], node.values[1 + i]);
      correction.offset[i] =
          common + length * (step.offset[i] - common) + row_residual(kind, row, values[1 + i]);
    }
    add_node_merit<N>(trial, values, terms, scales, k, barrier, merit);
    for (int i = 0; i < N::kSize; ++i) correction.gradient[i] = step.gradient[i];
    if constexpr (kIsStage<N>) {
      const V* next_step = horizon.next(k, [&](auto& after) { return &after.systems[slot].dw[0]; });
      V defect[M::kStates];
      for (int i = 0; i < M::kStates; ++i) {
        defect[i] = successor<M>(next, trial.w, i) - (horizon.next_state(k)[i] + length * next_step[i]);
        correction.defect[i] = length * step.defect[i] + defect[i];
      }
      merit.infeasibility += weigh_defect(horizon.scaling, defect, horizon.next_state(k));
      merit.objective += anchor_cost(horizon, trial.w);
      // Such a point is refused whatever follows, and failing to integrate is slow.
      lanes = lanes && is_finite(merit.infeasibility);
    }
  });
  return {merit.infeasibility, merit.objective / horizon.scaling.cost};
}

template <class M, class V = typename M::V>
GNMPC_PASS void move_to_trial(Horizon<M>& horizon, Mask<V> lanes) {
  if (!any(lanes)) return;
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    assign_all<V>(lanes, node.iterate, node.trial);
  });
}

}  // namespace gnmpc::kernel
