#pragma once

#include "kernel/horizon/riccati_solve.hpp"

// Iterative refinement against the exact KKT matrix. It removes from a sensitivity what the factor has
// and that matrix has not: the proximal term, any regularisation, and the rounding that stiff rows cause.
namespace gnmpc::kernel {

// The lanes with an active elastic row. Elsewhere an unregularised factor is exact.
template <class M, class V = typename M::V>
GNMPC_PASS Mask<V> has_stiff_rows(Horizon<M>& horizon) {
  constexpr double kStiff = 10;
  V stiffest{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    NodeType<decltype(node)>::each_row_unrolled(k, [&](int i, RowKind kind) {
      if (is_elastic(kind)) stiffest = max(stiffest, node.gain[i] * scales[i].compliance);
    });
  });
  return stiffest > kStiff;
}

// Writes the exact system's residual at the solution in `slot` as the right-hand side of kCorrection.
// A row's residual is just the proximal term of the `latest` solve, the first or the last correction.
template <class M, class V = typename M::V>
GNMPC_PASS void find_residual(Horizon<M>& horizon, int slot, int latest) {
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    using F = typename N::Function;
    const auto& solution = node.solution(slot);
    auto& residual = node.systems[kCorrection];
    V weights[F::kOutputs];
    N::fill_weights(weights, 0, k, [&](int i) { return solution.ddual[i]; });
    V sum[N::kSize];
    for (int j = 0; j < N::kSize; ++j) {
      sum[j] = slot < kAdjoint ? node.systems[slot].gradient[j] : V{};
      if (j < N::kStates) {
        sum[j] -= solution.dcostate[j];
      } else {
        sum[j] += anchor_stiffness(horizon, j - N::kStates) * solution.dw[j];
        if (slot >= kAdjoint && k == 0) sum[j] += horizon.adjoint_force[j - N::kStates];
      }
    }
    multiply_add<kMirrored<F::kHessian>>(sum, node.hessian, solution.dw);
    multiply_add_transposed<F::kJacobian>(sum, node.jacobian, weights);
    if constexpr (kIsStage<N>) {
      multiply_add<kMirrored<IntegratorOf<M>::kCurvature>>(sum, node.transition.curvature, solution.dw);
      multiply_add_transposed<kTransition<M>>(sum, node.transition.jacobian, horizon.next_dcostate(k, slot));
    }
    for (int j = 0; j < N::kSize; ++j) residual.gradient[j] = sum[j];
    for (V& defect : residual.defect) defect = V{};
    for (int i = 0; i < N::kRows; ++i) {
      const RowKind kind = F::kRow[i].kind;
      residual.offset[i] = is_elastic(kind)
                               ? node.solution(latest).ddual[i] * horizon.scaling.proximity.added_resistance(
                                                                      kind, node.iterate.rows[i], scales[i])
                               : V{};
    }
  });
}

template <class M, class V = typename M::V>
GNMPC_PASS void add_correction(Horizon<M>& horizon, int slot, Mask<V> lanes) {
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    using N = NodeType<decltype(node)>;
    auto& system = node.solution(slot);
    const auto& correction = node.systems[kCorrection];
    const auto add = [&](V* to, const V* change, int size) {
      for (int i = 0; i < size; ++i) assign(lanes, to[i], to[i] + change[i]);
    };
    add(system.dw, correction.dw, N::kSize);
    add(system.dcostate, correction.dcostate, N::kStates);
    add(system.ddual, correction.ddual, N::kRows);
  });
}

// Refines the solution in `slot`, whose step is about `size` units long. Returns the lanes in which
// that failed: their KKT matrix is singular in a way that matters.
template <class M, class V = typename M::V>
[[gnu::noinline]] Mask<V> refine(Horizon<M>& horizon, int slot, Mask<V> lanes, V size) {
  constexpr int kRounds = 40;
  // Enough, where rounding allows no better. The proximity follows the rounding noise.
  const V good = max(10 * horizon.scaling.proximity.share, splat<V>(1e-5));
  constexpr double kExact = 1e-8;
  V previous = size;
  V first{};
  for (int round = 0; round < kRounds && any(lanes); ++round) {
    find_residual(horizon, slot, round == 0 ? slot : kCorrection);
    solve_backwards(horizon, kCorrection);
    const V correction = solve_forwards(horizon, kCorrection).in_units;
    add_correction(horizon, slot, lanes);
    // The next correction, if they go on shrinking at this rate.
    const Mask<V> done = correction <= kExact * size ||
                         (correction <= good * size && correction * correction <= kExact * size * previous);
    lanes = lanes && !done;
    previous = correction;
    if (round == 0) first = correction;
  }
  // Corrections that shrink slowly belong to rows on the verge of release. The policy has a kink there, and
  // every round's result lies between its sides.
  return lanes && !(previous <= max(good * size, 0.5 * first));
}

}  // namespace gnmpc::kernel
