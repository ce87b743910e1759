#pragma once

#include "kernel/horizon/interior_rows.hpp"

// Sets up the Newton system at the iterate, with the exact Hessian of the Lagrangian.
namespace gnmpc::kernel {

template <class N, class V>
GNMPC_PASS void evaluate_node(N& __restrict node, const Context<V>& context, const V* __restrict weights) {
  using F = typename N::Function;
  F::jacobian(context, node.iterate.w, node.values, node.jacobian, node.saved);
  F::hessian(context, node.iterate.w, node.saved, weights, node.hessian);
  linearise_interior_rows(node, context);
}

template <class N, class V>
void fill_multipliers(const N& node, int k, V* weights) {
  N::fill_weights(weights, 1, k, [&](int i, RowKind /*kind*/) { return node.iterate.rows[i].dual; });
}

// The initial state is given, so the action exists even where a derivative with respect to it does not,
// as for sqrt at 0. This zeroes such entries, lest they spread. Returns the lanes that had one.
template <const auto& kPattern, int kStates, class V, int kRows, int kStride>
[[gnu::noinline]] Mask<V> drop_infinite_slopes(V (&matrix)[kRows][kStride]) {
  Mask<V> found{};
  for (int j = 0; j < kStates; ++j) {
    for (const int i : kPattern.column[j]) {
      found = found || !is_finite(matrix[i][j]);
      assign(!is_finite(matrix[i][j]), matrix[i][j], V{});
    }
  }
  return found;
}

// The cost and the rows of one node.
template <class M, class N, class V = typename M::V>
void linearise_node(Horizon<M>& horizon, N& node, const RowScale<V>* scales, int k) {
  using F = typename N::Function;
  V weights[F::kOutputs];
  fill_multipliers(node, k, weights);
  evaluate_node(node, horizon.context(node, k), weights);
  if constexpr (kIsStage<N>) {
    if (k == 0) {
      horizon.infinite_slope = drop_infinite_slopes<F::kJacobian, N::kStates>(node.jacobian);
      horizon.infinite_slope =
          drop_infinite_slopes<F::kHessian, N::kStates>(node.hessian) || horizon.infinite_slope;
      horizon.infinite_slope =
          drop_infinite_slopes<IntegratorOf<M>::kJacobian, N::kStates>(node.transition.jacobian) ||
          horizon.infinite_slope;
      horizon.infinite_slope =
          drop_infinite_slopes<IntegratorOf<M>::kCurvature, N::kStates>(node.transition.curvature) ||
          horizon.infinite_slope;
    }
  }
  auto& system = node.systems[kNewton];
  GNMPC_UNROLL
  for (int j = 0; j < N::kSize; ++j) {
    const V start = j < N::kStates ? -node.iterate.costate[j] : empty_sum<V>();
    system.gradient[j] = add_column_product<F::kJacobian>(start, node.jacobian, j, weights);
  }
  const V barrier = horizon.absolute_barrier();
  N::each_row(k, [&](int i, RowKind kind) {
    const auto [resistance, offset] =
        reduce(kind, node.iterate.rows[i], scales[i], node.values[1 + i], barrier);
    const V least = horizon.scaling.proximity.least_resistance(kind, node.iterate.rows[i], scales[i]);
    node.gain[i] = reciprocal(is_elastic(kind) ? max(least, resistance) : resistance);
    system.offset[i] = offset;
  });
}

template <class M>
GNMPC_PASS void linearise_stage(Horizon<M>& horizon, int k) {
  using V = typename M::V;
  StageNode<M>& stage = horizon.stages[k];
  const V* costate = horizon.next_costate(k);
  const V* next = horizon.next_state(k);
  const auto pulls = pulls_of_multipliers(horizon, k);
  IntegratorOf<M>::linearise(horizon.interval(k, stage.iterate.w, pulls.data()), stage.iterate.stages,
                             costate, horizon.integrator_work, stage.tangents, stage.transition);
  linearise_node(horizon, stage, horizon.scaling.stage_rows, k);
  auto& system = stage.systems[kNewton];
  GNMPC_UNROLL
  for (int j = 0; j < Horizon<M>::kSize; ++j) {
    system.gradient[j] =
        add_column_product<kTransition<M>>(system.gradient[j], stage.transition.jacobian, j, costate);
  }
  GNMPC_UNROLL
  for (int c = 0; c < M::kInputs; ++c)
    system.gradient[M::kStates + c] += anchor_force(horizon, stage.iterate.w, c);
  GNMPC_UNROLL
  for (int i = 0; i < M::kStates; ++i) {
    system.defect[i] = successor<M>(stage.transition.next, stage.iterate.w, i) - next[i];
  }
}

template <class M>
GNMPC_PASS void linearise_terminal(Horizon<M>& horizon) {
  linearise_node(horizon, horizon.last, horizon.scaling.terminal_rows, horizon.length);
}

template <class M>
void linearise(Horizon<M>& horizon) {
  linearise_terminal(horizon);
  for (int k = 0; k < horizon.length; ++k) linearise_stage(horizon, k);
}

}  // namespace gnmpc::kernel
