#pragma once

#include "kernel/horizon/riccati_factor.hpp"

// Solves the factored Newton system for one right-hand side: backwards for the gradient of the cost to
// go, then forwards for the step.
namespace gnmpc::kernel {

// start + P x
template <int kStates, class V, int kStride>
void add_value_product(const V (*p)[kStride], const V* x, const V* start, V* __restrict out) {
  GNMPC_UNROLL
  for (int i = 0; i < kStates; ++i) {
    V sum = start[i];
    GNMPC_UNROLL
    for (int j = 0; j < kStates; ++j) sum += value_hessian_entry(p, i, j) * x[j];
    out[i] = sum;
  }
}

// gradient + Jᵀ R⁻¹ offset
template <class N, class V>
void condense_gradient(const N& node, int k, int slot, V* __restrict q) {
  using F = typename N::Function;
  const auto& system = node.systems[slot];
  GNMPC_UNROLL
  for (int j = 0; j < N::kSize; ++j) q[j] = system.gradient[j];
  N::each_row(k, [&](int i, RowKind /*kind*/) {
    const V force = node.gain[i] * system.offset[i];
    GNMPC_UNROLL
    for (const int j : F::kJacobian.row[1 + i]) q[j] += force * entry<F::kJacobian>(node.jacobian, 1 + i, j);
  });
}

template <class M>
GNMPC_PASS void substitute_terminal(Horizon<M>& horizon, int slot) {
  condense_gradient(horizon.last, horizon.length, slot, horizon.last.systems[slot].value_gradient);
}

template <class M>
GNMPC_PASS void substitute_stage(Horizon<M>& horizon, int k, int slot) {
  using V = typename M::V;
  constexpr int kStates = M::kStates;
  constexpr int kSize = Horizon<M>::kSize;
  StageNode<M>& stage = horizon.stages[k];
  auto& system = stage.systems[slot];
  V pull[kStates];
  add_value_product<kStates>(
      horizon.next(k, [](auto& node) { return &node.value_hessian[0]; }), system.defect,
      horizon.next(k, [&](auto& node) { return &node.systems[slot].value_gradient[0]; }), pull);
  V q[kSize];
  condense_gradient(stage, k, slot, q);
  GNMPC_UNROLL
  for (int j = 0; j < kSize; ++j)
    q[j] = add_column_product<kTransition<M>>(q[j], stage.transition.jacobian, j, pull);
  if (horizon.holds_input(k + 1)) add_held_gradient(stage, horizon.stages[k + 1], slot, q);
  const bool held = horizon.holds_input(k);
  GNMPC_UNROLL
  for (int c = kSize - 1; c >= kStates; --c) {
    if (held) {
      system.feedforward[c - kStates] = q[c];
      continue;
    }
    const V* column = stage.elimination[c - kStates];
    system.feedforward[c - kStates] = -q[c] * column[c];
    GNMPC_UNROLL
    for (int j = 0; j < c; ++j) q[j] -= column[j] * q[c];
  }
  GNMPC_UNROLL
  for (int i = 0; i < kStates; ++i) system.value_gradient[i] = q[i];
}

template <class M>
void solve_backwards(Horizon<M>& horizon, int slot) {
  substitute_terminal(horizon, slot);
  for (int k = horizon.length - 1; k >= 0; --k) substitute_stage(horizon, k, slot);
}

// The largest entry of a step, in each variable's unit and in its bounds' range. Both are NaN unless the
// step and the cost are finite.
template <class V>
struct StepSize {
  V in_units;
  V in_ranges;
};

// `state_change` is null, or how the initial state moves.
template <class M, class V = typename M::V>
GNMPC_PASS StepSize<V> solve_forwards(Horizon<M>& horizon, int slot, const V* state_change = nullptr) {
  constexpr int kStates = M::kStates;
  constexpr int kSize = Horizon<M>::kSize;
  V dx[kStates];
  GNMPC_UNROLL
  for (int i = 0; i < kStates; ++i) dx[i] = state_change != nullptr ? state_change[i] : V{};
  V largest[kSize] = {};
  V poison{};
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    using N = NodeType<decltype(node)>;
    auto& system = node.systems[slot];
    V dw[N::kSize];
    GNMPC_UNROLL
    for (int i = 0; i < kStates; ++i) dw[i] = dx[i];
    add_value_product<kStates>(node.value_hessian, dw, system.value_gradient, system.dcostate);
    if constexpr (kIsStage<N>) {
      GNMPC_UNROLL
      for (int c = kStates; c < kSize; ++c) {
        V sum = system.feedforward[c - kStates];
        GNMPC_UNROLL
        for (int j = 0; j < c; ++j) sum -= node.elimination[c - kStates][j] * dw[j];
        dw[c] = sum;
      }
      if (horizon.holds_input(k)) carry_input_step(horizon.stages[k - 1], node, slot, dw);
      GNMPC_UNROLL
      for (int i = 0; i < kStates; ++i) {
        dx[i] = add_row_product<kTransition<M>>(system.defect[i], node.transition.jacobian, i, dw);
      }
    }
    N::each_row(k, [&](int i, RowKind /*kind*/) {
      system.ddual[i] =
          node.gain[i] * add_row_product<N::Function::kJacobian>(system.offset[i], node.jacobian, 1 + i, dw);
    });
    V sum = node.values[0];
    GNMPC_UNROLL
    for (int i = 0; i < N::kSize; ++i) {
      system.dw[i] = dw[i];
      largest[i] = max(abs(dw[i]), largest[i]);
      sum += dw[i];
    }
    poison += 0 * sum;
  });
  StepSize<V> size{};
  GNMPC_UNROLL
  for (int i = 0; i < kSize; ++i) {
    size.in_units = max(size.in_units, largest[i] * horizon.scaling.inverse_unit[i]);
    size.in_ranges = max(size.in_ranges, largest[i] * horizon.scaling.inverse_range[i]);
  }
  return {size.in_units + poison, size.in_ranges + poison};
}

}  // namespace gnmpc::kernel
