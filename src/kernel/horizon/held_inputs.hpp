#pragma once

#include "kernel/horizon/horizon.hpp"

// A control horizon: at some stages the input is that of the stage before. The iterates keep to that exactly,
// so it needs no rows and no further states. The Riccati recursion does not eliminate such a stage's input,
// but hands back a cost to go of the state and the input together. Its parts that have the input, [Q_ux Q_uu]
// and q_u, then stand in the place of the stage's `elimination` and `feedforward`.
namespace gnmpc::kernel {

// Q += the terms of the next stage's cost to go that have this stage's input.
template <class M, class V>
void add_held_hessian(const StageNode<M>& stage, const StageNode<M>& next, V* q) {
  each_index<M::kInputs>([&](int c) {
    const int input = M::kStates + c;
    const V* row = next.elimination[c];
    V cross[Horizon<M>::kSize] = {};
    multiply_add_transposed<kTransition<M>>(cross, stage.transition.jacobian, row);
    each_index<Horizon<M>::kSize>([&](int j) {
      q[j <= input ? in_triangle(input, j) : in_triangle(j, input)] += j == input ? 2 * cross[j] : cross[j];
      if (j >= M::kStates && j <= input) q[in_triangle(input, j)] += row[j];
    });
  });
}

// The same terms of the gradient.
template <class M, class V>
void add_held_gradient(const StageNode<M>& stage, const StageNode<M>& next, int slot, V* q) {
  GNMPC_UNROLL
  for (int c = 0; c < M::kInputs; ++c) {
    V sum = next.systems[slot].feedforward[c];
    GNMPC_UNROLL
    for (int i = 0; i < M::kStates; ++i) sum += next.elimination[c][i] * stage.systems[slot].defect[i];
    q[M::kStates + c] += sum;
  }
}

// Of a stage whose input is held.
template <class M, class V>
void keep_whole_hessian(StageNode<M>& stage, const V* q) {
  each_term<ByRows<kTriangle<Horizon<M>::kSize>>>([&](int i, int j, int place) {
    (i < M::kStates ? stage.value_hessian[place] : stage.elimination[i - M::kStates][j]) = q[place];
  });
}

// Gives a held stage the input's step from the stage before, and adds its effect on the costate.
template <class M, class V>
void carry_input_step(const V* before, const StageNode<M>& stage, V* dw, V* dcostate) {
  GNMPC_UNROLL
  for (int c = 0; c < M::kInputs; ++c) {
    const V step = dw[M::kStates + c] = before[M::kStates + c];
    GNMPC_UNROLL
    for (int i = 0; i < M::kStates; ++i) dcostate[i] += stage.elimination[c][i] * step;
  }
}

// Makes a guess keep to the control horizon at stage k, with the variables of the inputs' bounds.
template <class M, class V = typename M::V>
void hold_input(Horizon<M>& horizon, Mask<V> lanes, int k) {
  if (!horizon.holds_input(k)) return;
  const auto& before = horizon.stages[k - 1].iterate;
  auto& own = horizon.stages[k].iterate;
  for (int j = M::kStates; j < Horizon<M>::kSize; ++j) assign(lanes, own.w[j], before.w[j]);
  StageNode<M>::each_row(k, [&](int i, RowKind kind) {
    if (kind == RowKind::kInputBound) assign_all<V>(lanes, own.rows[i], before.rows[i]);
  });
}

}  // namespace gnmpc::kernel
