#pragma once

#include "kernel/horizon/riccati_factor.hpp"

// Solves the factored Newton system for one right-hand side: backwards for the gradient of the cost to
// go, then forwards for the step.
namespace gnmpc::kernel {

// out += P x
template <int kStates, class V>
GNMPC_INLINE void add_value_product(const V* __restrict p, const V* __restrict x, V* __restrict out) {
  GNMPC_UNROLL
  for (int i = 0; i < kStates; ++i) {
    const V* row = p + in_triangle(i);
    V sum = out[i] + row[i] * x[i];
    GNMPC_UNROLL
    for (int j = 0; j < i; ++j) {
      sum += row[j] * x[j];
      out[j] += row[j] * x[i];
    }
    out[i] = sum;
  }
}

// The terms of a node's Jacobian without the cost's, as the row, the column and the place.
template <class F>
struct RowEntries {
  static constexpr int kMost = F::kJacobian.entries;

  template <class Emit>
  static constexpr void each(const Emit& emit) {
    ByRows<F::kJacobian>::each([&](int output, int j, int place) {
      if (output > 0) emit(output - 1, j, place);
    });
  }
};

// gradient + Jᵀ R⁻¹ offset
template <class N, class V>
GNMPC_INLINE void condense_gradient(const N& node, int k, int slot, V* __restrict q) {
  using F = typename N::Function;
  const auto& system = node.systems[slot];
  V force[extent(N::kRows)];
  each_index<N::kRows>([&](int i) { force[i] = node.gain[i] * system.offset[i]; });
  N::clear_idle_rows(k, force);
  each_index<N::kSize>([&](int j) { q[j] = system.gradient[j]; });
  each_term<RowEntries<F>>([&](int i, int j, int place) {
    q[j] += force[i] * value_at<F::kJacobian>(node.jacobian.values, place);
  });
}

template <class M>
GNMPC_PASS void substitute_terminal(Horizon<M>& horizon, int slot) {
  condense_gradient(horizon.last, horizon.length, slot, horizon.last.systems[slot].value_gradient);
}

// Takes the inputs out of the gradient q of the cost to go.
template <class M, class V>
GNMPC_INLINE void substitute_inputs(const StageNode<M>& stage, V* __restrict q, V* __restrict feedforward) {
  GNMPC_UNROLL
  for (int c = Horizon<M>::kSize - 1; c >= M::kStates; --c) {
    const V* column = stage.elimination[c - M::kStates];
    feedforward[c - M::kStates] = -q[c] * column[c];
    GNMPC_UNROLL
    for (int j = 0; j < c; ++j) q[j] -= column[j] * q[c];
  }
}

template <class M>
GNMPC_PASS void substitute_stage(Horizon<M>& horizon, int k, int slot) {
  using V = typename M::V;
  constexpr int kStates = M::kStates;
  StageNode<M>& stage = horizon.stages[k];
  auto& system = stage.systems[slot];
  V q[Horizon<M>::kSize];
  condense_gradient(stage, k, slot, q);
  const V* next_gradient =
      horizon.next(k, [&](auto& node) -> V* { return node.systems[slot].value_gradient; });
  V pull[kStates];
  each_index<kStates>([&](int i) { pull[i] = next_gradient[i]; });
  add_value_product<kStates>(horizon.next(k, [](auto& node) -> V* { return node.value_hessian; }),
                             system.defect, pull);
  multiply_add_transposed<kTransition<M>>(q, stage.transition.jacobian, pull);
  if constexpr (kHasControlHorizon<M>) {
    if (horizon.holds_input(k + 1)) add_held_gradient(stage, horizon.stages[k + 1], slot, q);
  }
  if (horizon.holds_input(k)) {
    each_index<M::kInputs>([&](int c) { system.feedforward[c] = q[kStates + c]; });
  } else {
    substitute_inputs(stage, q, system.feedforward);
  }
  each_index<kStates>([&](int i) { system.value_gradient[i] = q[i]; });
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

// One node's step. `dx` brings that of its state, and takes that of the next. `Forces` is the node's
// NodeSystem, or NoForces.
template <class M, class N, class Forces, class V>
GNMPC_INLINE void advance_node(Horizon<M>& horizon, N& node, int k, int slot, const Forces& forces, V* dx,
                               V* dw) {
  using F = typename N::Function;
  constexpr int kStates = M::kStates;
  auto& solution = node.solution(slot);
  V dcostate[kStates];
  each_index<kStates>([&](int i) {
    dw[i] = dx[i];
    dcostate[i] = forces.value_gradient[i];
  });
  add_value_product<kStates>(node.value_hessian, dw, dcostate);
  if constexpr (kIsStage<N>) {
    GNMPC_UNROLL
    for (int c = kStates; c < N::kSize; ++c) {
      V sum = forces.feedforward[c - kStates];
      GNMPC_UNROLL
      for (int j = 0; j < c; ++j) sum -= node.elimination[c - kStates][j] * dw[j];
      dw[c] = sum;
    }
    if constexpr (kHasControlHorizon<M>) {
      if (horizon.holds_input(k))
        carry_input_step(horizon.stages[k - 1].solution(slot).dw, node, dw, dcostate);
    }
    each_index<kStates>([&](int i) { dx[i] = forces.defect[i]; });
    multiply_add<kTransition<M>>(dx, node.transition.jacobian, dw);
  }
  V stretch[extent(N::kRows)];
  each_index<N::kRows>([&](int i) { stretch[i] = forces.offset[i]; });
  each_term<RowEntries<F>>([&](int i, int j, int place) {
    stretch[i] += value_at<F::kJacobian>(node.jacobian.values, place) * dw[j];
  });
  each_index<N::kRows>([&](int i) { solution.ddual[i] = node.gain[i] * stretch[i]; });
  N::clear_idle_rows(k, solution.ddual);
  each_index<kStates>([&](int i) { solution.dcostate[i] = dcostate[i]; });
  each_index<N::kSize>([&](int i) { solution.dw[i] = dw[i]; });
}

// `state_change` is null, or how the initial state moves.
template <class M, class V = typename M::V>
GNMPC_PASS StepSize<V> solve_forwards(Horizon<M>& horizon, int slot, const V* state_change = nullptr) {
  constexpr int kSize = Horizon<M>::kSize;
  V dx[M::kStates] = {};
  if (state_change != nullptr) each_index<M::kStates>([&](int i) { dx[i] = state_change[i]; });
  V largest[kSize] = {};
  V poison{};
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    using N = NodeType<decltype(node)>;
    V dw[N::kSize];
    advance_node(horizon, node, k, slot, node.systems[slot], dx, dw);
    V sum = node.values[0];
    each_index<N::kSize>([&](int i) {
      largest[i] = max(abs(dw[i]), largest[i]);
      sum += dw[i];
    });
    poison += 0 * sum;
  });
  StepSize<V> size{};
  each_index<kSize>([&](int i) {
    size.in_units = max(size.in_units, largest[i] * horizon.scaling.inverse_unit[i]);
    size.in_ranges = max(size.in_ranges, largest[i] * horizon.scaling.inverse_range[i]);
  });
  return {size.in_units + poison, size.in_ranges + poison};
}

// A right-hand side that is zero, but for the feedforward.
template <class M, class V = typename M::V>
struct NoForces {
  struct Zeros {
    V operator[](int /*index*/) const { return empty_sum<V>(); }
  } value_gradient, defect, offset;
  V feedforward[M::kInputs];
};

// For the right-hand side Horizon::adjoint_force, whose backward pass is zero beyond the first stage.
template <class M, class V = typename M::V>
GNMPC_PASS void solve_for_force(Horizon<M>& horizon, int slot) {
  V q[Horizon<M>::kSize] = {};
  each_index<M::kInputs>([&](int c) { q[M::kStates + c] = horizon.adjoint_force[c]; });
  NoForces<M> forces;
  substitute_inputs(horizon.stages[0], q, forces.feedforward);
  V dx[M::kStates] = {};
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    V dw[NodeType<decltype(node)>::kSize];
    advance_node(horizon, node, k, slot, forces, dx, dw);
    each_index<M::kInputs>([&](int c) { forces.feedforward[c] = V{}; });
  });
  each_index<M::kStates>([&](int i) { horizon.stages[0].solution(slot).dcostate[i] = q[i]; });
}

}  // namespace gnmpc::kernel
