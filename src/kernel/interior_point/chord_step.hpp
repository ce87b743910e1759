#pragma once

#include "kernel/horizon/linearise.hpp"
#include "kernel/horizon/riccati_solve.hpp"

// With a tolerance, the tangential predictor is often near enough by itself, and a whole iteration would only
// confirm it. A step of the chord method confirms it for half the work: the right-hand side is evaluated at
// the new iterate, and solved with the factor of an earlier one (Bock, Diehl, Kostina and Schlöder's level
// C).
//
// That factor is of no use for derivatives. And all lanes get a new one when any lane needs it, so within the
// tolerance a lane's result depends on its neighbours.
namespace gnmpc::kernel {

template <class M>
constexpr bool can_take_chord_steps() {
  // Signals make the warm start shift the plan away from its factor.
  return M::kHasTolerance && M::kSignals == 0 && !kHasKinks<M> && !kHasInteriorRows<typename M::Stage>;
}

// Fresh slopes of the nodes' functions. The nodes' own belong to the factor.
template <class M>
struct ChordWork {
  Packed<typename M::V, M::Stage::kJacobian> stage;
  Packed<typename M::V, M::Terminal::kJacobian> terminal;
};

// A row this many tolerances inside its bound is beyond the reach of a step that is confirmed.
constexpr double kRowReach = 4;

// The cost's and the rows' part of the right-hand side. Returns the rows' largest misfit, times μ: how far
// one is from the central path, or its weight from that in the factor. Idle rows, which are out of reach and
// push too weakly to move the plan, do not count.
template <class M, class N, class V>
GNMPC_INLINE V update_node(Horizon<M>& horizon, N& __restrict node, const RowScale<V>* scales, int k,
                           Packed<V, N::Function::kJacobian>& jacobian, V* __restrict gradient) {
  using F = typename N::Function;
  V weights[F::kOutputs];
  fill_multipliers(node, k, weights);
  F::jacobian(horizon.context(node, k), node.iterate.w, node.values, jacobian.values, node.saved);
  each_index<N::kSize>(
      [&](int j) { gradient[j] = j < N::kStates ? -node.iterate.costate[j] : empty_sum<V>(); });
  multiply_add_transposed<F::kJacobian>(gradient, jacobian, weights);
  const V barrier = horizon.absolute_barrier();
  const V weak_force = loose_step(*horizon.setup) * horizon.least_pivot;
  const double reach = kRowReach * horizon.setup->tolerance;
  V misfit{};
  N::each_row_unrolled(k, [&](int i, RowKind kind) {
    const RowVariables<V> row = node.iterate.rows[i];
    const V size = scales[i].size;
    auto [resistance, offset] = reduce(kind, row, scales[i], node.values[1 + i], barrier);
    node.systems[kNewton].offset[i] = offset;
    const V dual = slack_dual(kind, row, scales[i]);
    const Mask<V> idle =
        node.values[1 + i] < -reach * size && (dual + node.gain[i] * reach * size) * size < weak_force;
    V off_centre = abs(row.slack * dual - barrier);
    if (is_elastic(kind)) {
      off_centre = max(abs(row.excess * row.excess_dual - barrier), off_centre);
      resistance = max(horizon.scaling.proximity.least_resistance(kind, row, scales[i]), resistance);
    }
    misfit = max(idle ? V{} : max(off_centre, abs(node.gain[i] * resistance - 1) * barrier), misfit);
  });
  return misfit;
}

template <class M, class V = typename M::V>
GNMPC_PASS V update_stage(Horizon<M>& horizon, int k, ChordWork<M>& work) {
  constexpr int kIntegrated = Horizon<M>::kIntegrated;
  StageNode<M>& stage = horizon.stages[k];
  auto& system = stage.systems[kNewton];
  const V* costate = horizon.next_costate(k);
  V next[kIntegrated];
  V pull[Horizon<M>::kSize];
  IntegratorOf<M>::find_gradient(horizon.interval(k, stage.iterate.w), stage.iterate.stages, costate,
                                 horizon.integrator_work, stage.factors, next, pull);
  V gradient[Horizon<M>::kSize];
  const V misfit = update_node(horizon, stage, horizon.scaling.stage_rows, k, work.stage, gradient);
  each_index<M::kStates - kIntegrated>(
      [&](int i) { gradient[M::kStates + M::kRemembered[i]] += costate[kIntegrated + i]; });
  each_index<M::kInputs>(
      [&](int c) { gradient[M::kStates + c] += anchor_force(horizon, stage.iterate.w, c); });
  each_index<Horizon<M>::kSize>([&](int j) { system.gradient[j] = gradient[j] + pull[j]; });
  const V* planned = horizon.next_state(k);
  each_index<M::kStates>(
      [&](int i) { system.defect[i] = successor<M>(next, stage.iterate.w, i) - planned[i]; });
  return misfit;
}

// Of the Newton system at the iterate, with its backward pass. Returns the rows' misfit.
template <class M, class V = typename M::V>
[[gnu::noinline]] V update_right_hand_side([[maybe_unused]] Horizon<M>& horizon,
                                           [[maybe_unused]] ChordWork<M>& work) {
  V misfit{};
  if constexpr (can_take_chord_steps<M>()) {
    misfit = update_node(horizon, horizon.last, horizon.scaling.terminal_rows, horizon.length, work.terminal,
                         horizon.last.systems[kNewton].gradient);
    substitute_terminal(horizon, kNewton);
    for (int k = horizon.length - 1; k >= 0; --k) {
      misfit = max(update_stage(horizon, k, work), misfit);
      substitute_stage(horizon, k, kNewton);
    }
  }
  return misfit;
}

// Whether no row within reach is about to be met or released.
template <class M, class V = typename M::V>
GNMPC_PASS Mask<V> multipliers_hold(Horizon<M>& horizon) {
  constexpr double kMultiplierChange = 0.1;  // as in judge_dual_step()
  V excess = splat<V>(-1);
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    NodeType<decltype(node)>::each_row_unrolled(k, [&](int i, RowKind kind) {
      const RowVariables<V>& row = node.iterate.rows[i];
      const V dual = slack_dual(kind, row, scales[i]);
      const V least = is_elastic(kind) ? min(dual, row.excess_dual) : dual;
      const V change = abs(node.systems[kNewton].ddual[i]) - kMultiplierChange * least;
      excess = max(min(change, node.values[1 + i] + kRowReach * horizon.setup->tolerance * scales[i].size),
                   excess);
    });
  });
  return excess <= 0;
}

template <class M>
class ChordStep {
 public:
  using V = typename M::V;

  void note_factor(const Setup& setup) {
    drift_ = V{};
    revision_ = setup.revision;
  }

  // `predicted` is the size of the predictor's step, and infinite in lanes that start in another way.
  void note_start(Mask<V> lanes, V predicted) {
    assign(lanes, predicted_, predicted);
    assign(lanes, drift_, drift_ + predicted);
    travelled_ = drift_;
  }

  // What is left after the predictor grows with its step, and with the distance from the factor's iterate.
  void note_first_step(Mask<V> lanes, V size) {
    assign(lanes && is_finite(predicted_), nonlinearity_, size / (predicted_ * travelled_ + kRounding));
  }

  [[nodiscard]] Mask<V> is_promising(const Setup& setup, double limit) const {
    if (revision_ != setup.revision) return Mask<V>{};
    return drift_ < kMostDrift && nonlinearity_ * predicted_ * drift_ < limit;
  }

  // Leaves the step in the kNewton slot. Returns those of `lanes` in which it is below `limit`, and can be
  // trusted to tell the iterate's error.
  [[gnu::noinline]] Mask<V> confirm(Horizon<M>& horizon, Mask<V> lanes, double limit) {
    const V misfit = update_right_hand_side(horizon, work_);
    const V size = solve_forwards(horizon, kNewton).in_units;
    note_first_step(lanes, size);
    assign(lanes, drift_, drift_ + size);
    return lanes && size < limit && size < kContraction * predicted_ + 0.05 * limit &&
           misfit < kRowMisfit * horizon.absolute_barrier() && multipliers_hold(horizon);
  }

 private:
  // In units, summed over the steps since the factor. A smooth model's slopes change by about as much.
  static constexpr double kMostDrift = 0.1;
  // The step over the predictor's is the chord method's rate. The error is then below the step's half.
  static constexpr double kContraction = 0.3;
  static constexpr double kRowMisfit = 0.3;  // likewise for a row

  V predicted_;
  V drift_;
  V travelled_;  // the drift when the solve began
  V nonlinearity_;
  unsigned revision_;
  ChordWork<M> work_;
};

}  // namespace gnmpc::kernel
