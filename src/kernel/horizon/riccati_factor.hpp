#pragma once

#include "kernel/horizon/held_inputs.hpp"

// The backward Riccati recursion on the Newton system's matrix:
//
//   Q = H + Jᵀ R⁻¹ J + Gᵀ P⁺ G,   P = Q_xx - Q_xu Q_uu⁻¹ Q_ux.
//
// The reduced Hessian is positive definite exactly if every Q_uu is, whatever the stages' own H.
namespace gnmpc::kernel {

template <class V, int kStride>
V value_hessian_entry(const V (*p)[kStride], int i, int j) {
  return kSmallModel ? symmetric_entry(p, i, j) : p[i][j];
}

// Q += H + Jᵀ R⁻¹ J + the regularisation.
template <class M, class N, class V, int kStride>
void add_node_hessian(const Scaling<M>& scaling, const N& node, int k, const V* regularisation,
                      V (*q)[kStride]) {
  using F = typename N::Function;
  add_entries<F::kHessian>(q, node.hessian);
  N::each_row(k, [&](int row, RowKind /*kind*/) {
    GNMPC_UNROLL
    for (const int i : F::kJacobian.row[1 + row]) {
      const V weighted = node.gain[row] * entry<F::kJacobian>(node.jacobian, 1 + row, i);
      GNMPC_UNROLL
      for (const int j : F::kJacobian.row[1 + row]) {
        if (j <= i) q[i][j] += weighted * entry<F::kJacobian>(node.jacobian, 1 + row, j);
      }
    }
  });
  if (regularisation == nullptr) return;
  GNMPC_UNROLL
  for (int i = 0; i < N::kSize; ++i) {
    q[i][i] += *regularisation * scaling.cost * scaling.inverse_unit[i] * scaling.inverse_unit[i];
  }
}

// Calls store(c, Σ_l G[l][j] · element(l, c)) for c below `end`, and on to the end of its block.
template <class M, class Element, class Store>
void combine_rows(const StageNode<M>& stage, int j, int end, const Element& element, const Store& store) {
  using V = typename M::V;
  GNMPC_UNROLL
  for (int first = 0; first < end; first += kBlock) {
    V sums[kBlock];
#pragma GCC unroll 8
    for (V& sum : sums) sum = empty_sum<V>();
    GNMPC_UNROLL
    for (const int l : kTransition<M>.column[j]) {
      const V factor = entry<kTransition<M>>(stage.transition.jacobian, l, j);
#pragma GCC unroll 8
      for (int c = 0; c < kBlock; ++c) sums[c] += factor * element(l, first + c);
    }
#pragma GCC unroll 8
    for (int c = 0; c < kBlock; ++c) store(first + c, sums[c]);
  }
}

// Q = Gᵀ P⁺ G
template <class M, class V, int kStride>
void pull_back(const StageNode<M>& stage, const V (*next)[kStride], typename Horizon<M>::RiccatiWork& work) {
  constexpr int kSize = Horizon<M>::kSize;
  GNMPC_UNROLL
  for (int j = 0; j < kSize; ++j) {
    combine_rows(
        stage, j, M::kStates, [&](int l, int i) { return value_hessian_entry(next, l, i); },
        [&](int i, V sum) {
          if (i < M::kStates) work.weighted[i][j] = sum;
        });
  }
  for (auto& row : work.weighted) {
    for (int j = kSize; j < padded(kSize); ++j) row[j] = V{};
  }
  GNMPC_UNROLL
  for (int i = 0; i < kSize; ++i) {
    combine_rows(
        stage, i, i + 1,
        [&](int l, int j) {
          return kSmallModel && kTransition<M>.column[j].size == 0 ? V{} : work.weighted[l][j];
        },
        [&](int j, V sum) {
          work.hessian[i][j] = kSmallModel && kTransition<M>.column[j].size == 0 ? empty_sum<V>() : sum;
        });
  }
}

template <class N, class V>
void store_value_hessian(N& node, int i, int j, V value) {
  node.value_hessian[i][j] = value;
  if constexpr (!kSmallModel) node.value_hessian[j][i] = value;
}

// Of a stage whose input is held.
template <class M, class V, int kStride>
void keep_whole_hessian(StageNode<M>& stage, const V (*q)[kStride]) {
  GNMPC_UNROLL
  for (int i = 0; i < Horizon<M>::kSize; ++i) {
    GNMPC_UNROLL
    for (int j = 0; j <= i; ++j) {
      if (i < M::kStates) {
        store_value_hessian(stage, i, j, q[i][j]);
      } else {
        stage.elimination[i - M::kStates][j] = q[i][j];
      }
    }
  }
}

// Returns the least pivot of Q_uu, in the inputs' units. `regularisation` may be null.
template <class M, class V = typename M::V>
GNMPC_PASS V factor_stage(Horizon<M>& horizon, int k, const V* regularisation) {
  constexpr int kStates = M::kStates;
  StageNode<M>& stage = horizon.stages[k];
  const Scaling<M>& scaling = horizon.scaling;
  V least = splat<V>(__builtin_inf());
  with_scratch(horizon.riccati_work, [&](auto& work) {
    auto& q = work.hessian;
    pull_back(stage, horizon.next(k, [](auto& node) { return &node.value_hessian[0]; }), work);
    add_entries<IntegratorOf<M>::kCurvature>(q, stage.transition.curvature);
    add_node_hessian(scaling, stage, k, regularisation, q);
    GNMPC_UNROLL
    for (int c = 0; c < M::kInputs; ++c) q[kStates + c][kStates + c] += anchor_stiffness(horizon, c);
    if (horizon.holds_input(k + 1)) add_held_hessian(stage, horizon.stages[k + 1], q);
    if (horizon.holds_input(k)) {
      keep_whole_hessian(stage, q);
      return;
    }

    GNMPC_UNROLL
    for (int c = Horizon<M>::kSize - 1; c >= kStates; --c) {
      V* column = stage.elimination[c - kStates];
      least = min(q[c][c] * scaling.unit[c] * scaling.unit[c], least);
      const V inverse = column[c] = reciprocal(q[c][c]);
      GNMPC_UNROLL
      for (int j = 0; j < c; ++j) column[j] = q[c][j] * inverse;
      GNMPC_UNROLL
      for (int i = kStates; i < c; ++i) {
        GNMPC_UNROLL
        for (int j = 0; j <= i; ++j) q[i][j] -= q[c][i] * column[j];
      }
    }
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) {
      GNMPC_UNROLL
      for (int j = 0; j <= i; ++j) {
        V sum = q[i][j];
#pragma GCC unroll 8
        for (int c = 0; c < M::kInputs; ++c) sum -= q[kStates + c][i] * stage.elimination[c][j];
        store_value_hessian(stage, i, j, sum);
      }
    }
  });
  return least;
}

template <class M, class V = typename M::V>
GNMPC_PASS void factor_terminal(Horizon<M>& horizon, const V* regularisation) {
  auto& p = horizon.last.value_hessian;
  for (int i = 0; i < M::kStates; ++i) {
    for (int j = 0; j <= i; ++j) p[i][j] = V{};
  }
  add_node_hessian(horizon.scaling, horizon.last, horizon.length, regularisation, p);
  for (int i = 0; i < M::kStates; ++i) {
    for (int j = 0; j < i; ++j) store_value_hessian(horizon.last, i, j, p[i][j]);
  }
}

}  // namespace gnmpc::kernel
