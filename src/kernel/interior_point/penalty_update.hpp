#pragma once

#include "kernel/interior_point/trial_point.hpp"

// Hard rows are elastic: they may be broken at a price of the solver's own. Any price above a row's
// multiplier gives the exact solution, so it is raised while the row stays broken.
namespace gnmpc::kernel {

template <class F>
constexpr bool has_hard_rows() {
  for (int i = 0; i + 1 < F::kOutputs; ++i) {
    if (is_hard(F::kRow[i].kind)) return true;
  }
  return false;
}

template <class M>
constexpr bool kHasHardRows = has_hard_rows<typename M::Stage>() || has_hard_rows<typename M::Terminal>();

// The hard row that is broken most, in its own scale. Rows of the last node count after the stage's.
template <class V>
struct Breach {
  V size;
  V row;
  V amount;  // in the row's own unit
};

template <class M, class V = typename M::V>
GNMPC_PASS Breach<V> find_breach(Horizon<M>& horizon) {
  Breach<V> worst{};
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    V terms[1 + N::kRows];
    size_terms(node, terms);
    N::each_row_unrolled(k, [&](int i, RowKind kind) {
      if (!is_hard(kind)) return;
      const RowVariables<V>& row = node.iterate.rows[i];
      const V excess = kind == RowKind::kEquality ? abs(row.excess - row.slack) : row.excess - row.slack;
      const V size = beyond_rounding(max(excess, V{}), terms[1 + i]) * reciprocal(scales[i].size);
      assign(size > worst.size, worst.row, splat<V>(kIsStage<N> ? i : StageNode<M>::kRows + i));
      assign(size > worst.size, worst.amount, size * scales[i].size);
      worst.size = max(size, worst.size);
    });
  });
  return worst;
}

// Whether the iterate's first input meets the hard rows of its stage, to a hundredth of their sizes.
template <class M, class V = typename M::V>
Mask<V> first_stage_is_sound(Horizon<M>& horizon) {
  const StageNode<M>& first = horizon.stages[0];
  V values[1 + StageNode<M>::kRows];
  M::Stage::value(horizon.context(first, 0), first.iterate.w, values);
  add_interior_values<typename M::Stage>(horizon.context(first, 0), first.iterate.stages, values);
  Mask<V> sound = every_lane<V>();
  StageNode<M>::each_row(0, [&](int i, RowKind kind) {
    const V breach = kind == RowKind::kEquality ? abs(values[1 + i]) : values[1 + i];
    if (is_hard(kind)) sound = sound && breach < 0.01 * horizon.scaling.stage_rows[i].size;
  });
  return sound;
}

template <class V>
class PenaltyUpdate {
 public:
  void reset(Mask<V> lanes) { assign(lanes, factor_, splat<V>(1)); }
  void raise(Mask<V> lanes) { assign(lanes, factor_, kGrowth * factor_); }

  // On the first penalty.
  [[nodiscard]] V factor() const { return factor_; }
  [[nodiscard]] Mask<V> is_highest() const { return factor_ >= kHighest; }

  // At a centred point. The barrier itself pushes an elastic row out by about μ.
  static Mask<V> is_too_low(V barrier, V breach, V tolerance) {
    return barrier < 1e-4 && breach > max(barrier > 1e-7 ? barrier : V{}, tolerance);
  }

 private:
  static constexpr double kGrowth = 1e3;
  static constexpr double kHighest = 1e6;

  V factor_;
};

}  // namespace gnmpc::kernel
