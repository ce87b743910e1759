#pragma once

#include "kernel/horizon/horizon.hpp"

// A plan that breaks a hard row may only have started badly, so the solver tries five other starts, at great
// cost. But most often the state has simply left the region from which a bound can be met at the next node.
// That depends on the first input alone, and a few dozen steps of the model show it.
namespace gnmpc::kernel {

// The hard inequalities that depend on nothing but the first input, in their own sizes: a row that reads an
// input at the first node, and any other at the second. The rest are left at -∞.
template <class M, class V = typename M::V>
[[gnu::noinline]] void evaluate_first_rows(Horizon<M>& horizon, Mask<V> lanes, const V* input, V* rows) {
  using F = typename M::Stage;
  StageNode<M>& first = horizon.stages[0];
  V* w = first.trial.w;
  for (int j = 0; j < Horizon<M>::kSize; ++j)
    w[j] = j < M::kStates ? first.iterate.w[j] : input[j - M::kStates];
  V values[2][F::kOutputs];
  V next[Horizon<M>::kIntegrated];
  IntegratorOf<M>::start(w, first.trial.stages);
  integrate_step<IntegratorOf<M>>(horizon.interval(0, w), lanes, horizon.scaling.unit, first.trial.stages,
                                  horizon.integrator_work, next);
  V after[Horizon<M>::kSize];
  for (int j = 0; j < Horizon<M>::kSize; ++j) after[j] = j < M::kStates ? successor<M>(next, w, j) : w[j];
  for (int k = 0; k < 2; ++k) F::value(horizon.context(horizon.stages[k], k), k == 0 ? w : after, values[k]);
  for (int i = 0; i + 1 < F::kOutputs; ++i) {
    const Row& row = F::kRow[i];
    rows[i] = row.kind == RowKind::kHard && !row.is_interior()
                  ? values[row.at_first_stage ? 0 : 1][1 + i] / horizon.scaling.stage_rows[i].size
                  : splat<V>(-__builtin_inf());
  }
}

// Those of `lanes` in which the most broken of these rows stays broken at its best corner of the inputs' box,
// and is no better anywhere that was tried inside it. A NaN leaves the question open.
template <class M, class V = typename M::V>
[[gnu::noinline]] Mask<V> cannot_take_first_step(Horizon<M>& horizon, Mask<V> lanes) {
  constexpr int kInteriorPoints = 12;    // they cost about half an iteration
  constexpr double kFar = 1e6;           // in units, for a missing bound
  constexpr double kClearBreach = 1e-6;  // a hundred times what a solution may have
  constexpr int kRows = StageNode<M>::kRows;
  if (horizon.length < 2 || !any(lanes)) return Mask<V>{};
  V input[M::kInputs];
  V ends[2][M::kInputs];
  for (int c = 0; c < M::kInputs; ++c) {
    input[c] = horizon.stages[0].iterate.w[M::kStates + c];
    const V far = kFar * horizon.scaling.unit[M::kStates + c];
    ends[0][c] = max(splat<V>(horizon.setup->input_min[c]), input[c] - far);
    ends[1][c] = min(splat<V>(horizon.setup->input_max[c]), input[c] + far);
  }
  V rows[extent(kRows)];
  evaluate_first_rows(horizon, lanes, input, rows);
  V planned = splat<V>(kClearBreach);
  V worst = splat<V>(-1);
  for (int i = 0; i < kRows; ++i) {
    assign(rows[i] > planned, worst, splat<V>(i));
    planned = max(rows[i], planned);
  }
  lanes = lanes && worst >= 0;
  const auto breach = [&] {
    evaluate_first_rows(horizon, lanes, input, rows);
    V found{};
    for (int i = 0; i < kRows; ++i) assign(worst == i, found, rows[i]);
    lanes = lanes && found > kClearBreach;
    return found;
  };
  V least = planned;
  for (int c = 0; c < M::kInputs && any(lanes); ++c) {
    input[c] = ends[0][c];
    const V low = breach();
    input[c] = ends[1][c];
    const V high = breach();
    assign(low < high, input[c], ends[0][c]);
    least = min(low, high);
  }
  lanes = lanes && planned > least - kClearBreach;
  for (int point = 0; point < kInteriorPoints && any(lanes); ++point) {
    for (int c = 0; c < M::kInputs; ++c) {
      // Each input visits each twelfth of its range once, in an order of its own.
      const double share =
          ((point * (c % 2 == 0 ? 5 : 7) + c * (c + 1) / 2) % kInteriorPoints + 0.5) / kInteriorPoints;
      input[c] = ends[0][c] + share * (ends[1][c] - ends[0][c]);
    }
    const V inside = breach();
    lanes = lanes && inside > least - kClearBreach;
  }
  return lanes;
}

}  // namespace gnmpc::kernel
