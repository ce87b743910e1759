#pragma once

#include "kernel/horizon/held_inputs.hpp"

// The backward Riccati recursion on the Newton system's matrix:
//
//   Q = H + Jᵀ R⁻¹ J + Gᵀ P⁺ G,   P = Q_xx - Q_xu Q_uu⁻¹ Q_ux.
//
// The reduced Hessian is positive definite exactly if every Q_uu is, whatever the stages' own H.
namespace gnmpc::kernel {

// The row and the two columns of each term of Jᵀ R⁻¹ J, in its lower triangle.
template <class F>
struct RowProducts {
  static constexpr long kMost = [] {
    long count = 0;
    for (int row = 1; row < F::kOutputs; ++row) count += in_triangle(F::kJacobian.row[row].size);
    return count;
  }();

  template <class Emit>
  static constexpr void each(const Emit& emit) {
    for (int row = 1; row < F::kOutputs; ++row) {
      for (const int i : F::kJacobian.row[row]) {
        for (const int j : F::kJacobian.row[row]) {
          if (j <= i) emit(row, i, j);
        }
      }
    }
  }
};

template <const auto& kLower, class V>
GNMPC_INLINE void add_to_triangle(V* __restrict q, const Packed<V, kLower>& matrix) {
  each_term<ByRows<kLower>>([&](int i, int j, int place) { q[in_triangle(i, j)] += matrix.values[place]; });
}

// Q += H + Jᵀ R⁻¹ J + the regularisation.
template <class M, class N, class V>
GNMPC_INLINE void add_node_hessian(const Scaling<M>& scaling, const N& node, const V* regularisation,
                                   V* __restrict q) {
  using F = typename N::Function;
  add_to_triangle<F::kHessian>(q, node.hessian);
  each_term<RowProducts<F>>([&](int row, int i, int j) {
    q[in_triangle(i, j)] += node.gain[row - 1] * entry<F::kJacobian>(node.jacobian, row, i) *
                            entry<F::kJacobian>(node.jacobian, row, j);
  });
  if (regularisation == nullptr) return;
  each_index<N::kSize>([&](int i) {
    q[in_triangle(i, i)] +=
        *regularisation * scaling.cost * scaling.inverse_unit[i] * scaling.inverse_unit[i];
  });
}

// Returns the least pivot of Q_uu, in the inputs' units.
template <class M, class V>
GNMPC_INLINE V eliminate_inputs(const Scaling<M>& scaling, V* __restrict q, StageNode<M>& __restrict stage) {
  constexpr int kStates = M::kStates;
  V least = splat<V>(__builtin_inf());
  GNMPC_UNROLL
  for (int c = Horizon<M>::kSize - 1; c >= kStates; --c) {
    const V* row = q + in_triangle(c);
    V* column = stage.elimination[c - kStates];
    least = min(row[c] * scaling.unit[c] * scaling.unit[c], least);
    const V inverse = column[c] = reciprocal(row[c]);
    GNMPC_UNROLL
    for (int j = 0; j < c; ++j) column[j] = row[j] * inverse;
    GNMPC_UNROLL
    for (int i = kStates; i < c; ++i) {
      GNMPC_UNROLL
      for (int j = 0; j <= i; ++j) q[in_triangle(i, j)] -= row[i] * column[j];
    }
  }
  GNMPC_UNROLL
  for (int i = 0; i < kStates; ++i) {
    GNMPC_UNROLL
    for (int j = 0; j <= i; ++j) {
      V sum = q[in_triangle(i, j)];
#pragma GCC unroll 8
      for (int c = 0; c < M::kInputs; ++c) sum -= q[in_triangle(kStates + c, i)] * stage.elimination[c][j];
      stage.value_hessian[in_triangle(i, j)] = sum;
    }
  }
  return least;
}

// Returns the least pivot of Q_uu, in the inputs' units. `regularisation` may be null.
template <class M, class V = typename M::V>
GNMPC_PASS V factor_stage(Horizon<M>& horizon, int k, const V* regularisation) {
  StageNode<M>& stage = horizon.stages[k];
  V least = splat<V>(__builtin_inf());
  with_scratch(horizon.riccati_work, [&](auto& work) {
    V* q = work.hessian;
    work.pull_back.run(horizon.next(k, [](auto& node) -> V* { return node.value_hessian; }),
                       stage.transition.jacobian, q);
    add_to_triangle<IntegratorOf<M>::kCurvature>(q, stage.transition.curvature);
    add_node_hessian(horizon.scaling, stage, regularisation, q);
    each_index<M::kInputs>(
        [&](int c) { q[in_triangle(M::kStates + c, M::kStates + c)] += anchor_stiffness(horizon, c); });
    if constexpr (kHasControlHorizon<M>) {
      if (horizon.holds_input(k + 1)) add_held_hessian(stage, horizon.stages[k + 1], q);
      if (horizon.holds_input(k)) return keep_whole_hessian(stage, q);
    }
    least = eliminate_inputs(horizon.scaling, q, stage);
  });
  return least;
}

template <class M, class V = typename M::V>
GNMPC_PASS void factor_terminal(Horizon<M>& horizon, const V* regularisation) {
  for (V& value : horizon.last.value_hessian) value = V{};
  add_node_hessian(horizon.scaling, horizon.last, regularisation, horizon.last.value_hessian);
}

}  // namespace gnmpc::kernel
