#pragma once

#include "kernel/horizon/interior_rows.hpp"

// Sets up the Newton system at the iterate, with the exact Hessian of the Lagrangian.
namespace gnmpc::kernel {

template <class N, class V>
GNMPC_PASS void evaluate_node(N& __restrict node, const Context<V>& context, const V* __restrict weights) {
  using F = typename N::Function;
  F::jacobian(context, node.iterate.w, node.values, node.jacobian.values, node.saved);
  F::hessian(context, node.iterate.w, node.saved, weights, node.hessian.values);
  add_interior_values<F>(context, node.iterate.stages, node.values);
}

template <class N, class V>
GNMPC_INLINE void fill_multipliers(const N& node, int k, V* weights) {
  N::fill_weights(weights, 1, k, [&](int i) { return node.iterate.rows[i].dual; });
}

// Zeroes the entries that are not finite in the columns of the states. Returns the lanes that had one.
template <const auto& kPattern, int kStates, class V>
Mask<V> drop_infinite_slopes(Packed<V, kPattern>& matrix) {
  Mask<V> found{};
  ByColumns<kPattern>::each([&](int /*i*/, int j, int place) {
    if (j >= kStates || place < 0) return;
    found = found || !is_finite(matrix.values[place]);
    assign(!is_finite(matrix.values[place]), matrix.values[place], V{});
  });
  return found;
}

// The initial state is given, so the action exists even where a derivative with respect to it does not,
// as for sqrt at 0. This zeroes such entries, lest they spread. Returns the lanes that had one.
template <class M, class V = typename M::V>
[[gnu::noinline]] Mask<V> drop_infinite_slopes(StageNode<M>& first) {
  using F = typename M::Stage;
  V sum{};
  for (const V& value : first.jacobian.values) sum += value;
  for (const V& value : first.hessian.values) sum += value;
  for (const V& value : first.transition.jacobian.values) sum += value;
  for (const V& value : first.transition.curvature.values) sum += value;
  if (!any(!is_finite(sum))) return Mask<V>{};
  Mask<V> found = drop_infinite_slopes<F::kJacobian, M::kStates>(first.jacobian);
  found = drop_infinite_slopes<F::kHessian, M::kStates>(first.hessian) || found;
  found = drop_infinite_slopes<IntegratorOf<M>::kJacobian, M::kStates>(first.transition.jacobian) || found;
  return drop_infinite_slopes<IntegratorOf<M>::kCurvature, M::kStates>(first.transition.curvature) || found;
}

// The cost and the rows of one node. Leaves their part of the Lagrangian's gradient in `gradient`.
template <class M, class N, class V>
GNMPC_INLINE void linearise_node(Horizon<M>& horizon, N& __restrict node, const RowScale<V>* scales, int k,
                                 V* __restrict gradient) {
  using F = typename N::Function;
  V weights[F::kOutputs];
  fill_multipliers(node, k, weights);
  evaluate_node(node, horizon.context(node, k), weights);
  if constexpr (kIsStage<N>) {
    linearise_interior_rows(horizon, node, horizon.context(node, k));
    if (k == 0) horizon.infinite_slope = drop_infinite_slopes(node) || horizon.infinite_slope;
  }
  each_index<N::kSize>(
      [&](int j) { gradient[j] = j < N::kStates ? -node.iterate.costate[j] : empty_sum<V>(); });
  multiply_add_transposed<F::kJacobian>(gradient, node.jacobian, weights);
  const V barrier = horizon.absolute_barrier();
  const Proximity<V> proximity = horizon.scaling.proximity;
  each_index<N::kRows>([&](int i) {
    const RowKind kind = F::kRow[i].kind;
    const RowVariables<V> row = node.iterate.rows[i];
    const auto [resistance, offset] = reduce(kind, row, scales[i], node.values[1 + i], barrier);
    node.gain[i] = reciprocal(
        is_elastic(kind) ? max(proximity.least_resistance(kind, row, scales[i]), resistance) : resistance);
    node.systems[kNewton].offset[i] = offset;
  });
  N::clear_idle_rows(k, node.gain);
}

// Without `moved`, only the barrier or the scaling has changed since the last call.
template <class M>
GNMPC_PASS void linearise_stage(Horizon<M>& horizon, int k, bool moved = true) {
  using V = typename M::V;
  StageNode<M>& stage = horizon.stages[k];
  const V* costate = horizon.next_costate(k);
  const V* next = horizon.next_state(k);
  if (moved || kHasInteriorRows<typename M::Stage>) {
    const auto pulls = pulls_of_multipliers(horizon, k);
    IntegratorOf<M>::linearise(horizon.interval(k, stage.iterate.w, pulls.data()), stage.iterate.stages,
                               costate, horizon.integrator_work, stage.factors, stage.transition);
    if (k == 0) horizon.infinite_slope = Mask<V>{};
  }
  V gradient[Horizon<M>::kSize];
  linearise_node(horizon, stage, horizon.scaling.stage_rows, k, gradient);
  multiply_add_transposed<kTransition<M>>(gradient, stage.transition.jacobian, costate);
  each_index<M::kInputs>(
      [&](int c) { gradient[M::kStates + c] += anchor_force(horizon, stage.iterate.w, c); });
  auto& system = stage.systems[kNewton];
  each_index<Horizon<M>::kSize>([&](int j) { system.gradient[j] = gradient[j]; });
  each_index<M::kStates>(
      [&](int i) { system.defect[i] = successor<M>(stage.transition.next, stage.iterate.w, i) - next[i]; });
}

template <class M>
GNMPC_PASS void linearise_terminal(Horizon<M>& horizon) {
  typename M::V gradient[M::kStates];
  linearise_node(horizon, horizon.last, horizon.scaling.terminal_rows, horizon.length, gradient);
  each_index<M::kStates>([&](int j) { horizon.last.systems[kNewton].gradient[j] = gradient[j]; });
}

template <class M>
void linearise(Horizon<M>& horizon) {
  linearise_terminal(horizon);
  for (int k = 0; k < horizon.length; ++k) linearise_stage(horizon, k);
}

}  // namespace gnmpc::kernel
