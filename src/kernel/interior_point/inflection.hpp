#pragma once

#include "kernel/interior_point/accuracy.hpp"
#include "kernel/interior_point/summary.hpp"

// Where the reduced Hessian is singular, the optimality conditions of first and second order also hold at an
// inflection, such as that of u³ at 0. So the Lagrangian is sampled on both sides, along the flat directions.
namespace gnmpc::kernel {

// Leaves in the kCorrection slot a direction that moves each input with a flat pivot, and that otherwise
// follows the factor's feedback, which keeps the active rows. Returns its size in units.
template <class M, class V = typename M::V>
V find_flat_direction(Horizon<M>& horizon, V regularisation) {
  // Newton's method leaves less than this at an inflection. Curvature above it must not hide the cubic term.
  const V inflection_pivot = max(regularisation, splat<V>(1e-8));
  const Scaling<M>& scaling = horizon.scaling;
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    auto& system = node.systems[kCorrection];
    system = {};
    if constexpr (kIsStage<decltype(node)>) {
      for (int c = 0; c < M::kInputs; ++c) {
        const V unit = scaling.unit[M::kStates + c];
        const V pivot = unit * unit / (node.elimination[c][M::kStates + c] * scaling.cost);
        system.feedforward[c] =
            pivot < kFlat + 10 * regularisation ? jitter(k, c) * unit / (1 + pivot / inflection_pivot) : V{};
      }
    }
  });
  return solve_forwards(horizon, kCorrection).in_units;
}

// The change of a node's share of the Lagrangian, `length` along that direction; 0 outside the inputs' bounds
// or the functions' domains. `terms` grows by the size of what was summed.
template <class M, class N, class V>
V lagrangian_change(Horizon<M>& horizon, Mask<V> lanes, N& node, const RowScale<V>* scales, int k, V length,
                    V& terms) {
  const V* direction = node.systems[kCorrection].dw;
  V* w = node.trial.w;
  for (int j = 0; j < N::kSize; ++j) w[j] = node.iterate.w[j] + length * direction[j];
  V values[1 + N::kRows];
  V next[Horizon<M>::kIntegrated];
  evaluate_trial(horizon, lanes, node, k, direction, length, values, next);
  V weights[1 + N::kRows];
  fill_multipliers(node, k, weights);
  V change{};
  const auto add = [&](V weight, V after, V before) {
    change += weight * (after - before);
    terms += abs(weight * before);
  };
  for (int i = 0; i <= N::kRows; ++i) add(weights[i], values[i], node.values[i]);
  for (int i = 0; k > 0 && i < N::kStates; ++i) add(-node.iterate.costate[i], w[i], node.iterate.w[i]);
  Mask<V> inside = every_lane<V>();
  if constexpr (kIsStage<N>) {
    for (int i = 0; i < N::kStates; ++i)
      add(horizon.next_costate(k)[i], successor<M>(next, w, i),
          successor<M>(node.transition.next, node.iterate.w, i));
    N::each_row(k, [&](int i, RowKind kind) {
      if (kind == RowKind::kInputBound) inside = inside && values[1 + i] < 1e-3 * scales[i].size;
    });
  }
  return inside && is_finite(change) ? change : V{};
}

// Turns that direction round at the stages whose trial point lies against it. Returns its new size.
template <class M, class V = typename M::V>
V turn_towards_trial(Horizon<M>& horizon, Mask<V> lanes) {
  for (int k = 0; k < horizon.length; ++k) {
    StageNode<M>& stage = horizon.stages[k];
    auto& system = stage.systems[kCorrection];
    V along{};
    for (int j = M::kStates; j < Horizon<M>::kSize; ++j)
      along += (stage.trial.w[j] - stage.iterate.w[j]) * system.dw[j];
    for (V& part : system.feedforward) assign(lanes && along < 0, part, -part);
  }
  return solve_forwards(horizon, kCorrection).in_units;
}

// Returns by how much the Lagrangian falls to one side, or 0. Each node's trial point then lies well along
// the side that suits that node.
template <class M, class V = typename M::V>
[[gnu::noinline]] V find_inflection(Horizon<M>& horizon, Mask<V> lanes, V regularisation) {
  constexpr double kReach = 0.03;  // in units; a cubic term of 1e-7 of the cost's scale shows there
  constexpr double kEscape = 5;    // times as far
  V length = kReach / find_flat_direction(horizon, regularisation);
  // The nodes' falls can cancel. Then the direction is tried again, with each node's part turned its way.
  for (bool turned = false;; turned = true) {
    V sides[2] = {};
    V apart{};
    V terms{};
    horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
      V changes[2];
      for (int side = 0; side < 2; ++side) {
        changes[side] =
            lagrangian_change(horizon, lanes, node, scales, k, side == 0 ? length : -length, terms);
        sides[side] += changes[side];
      }
      const V change = min(changes[0], changes[1]);
      apart += change;
      const V escape = kEscape * (changes[0] < changes[1] ? length : -length);
      for (int j = 0; j < NodeType<decltype(node)>::kSize; ++j)
        node.trial.w[j] = node.iterate.w[j] + (change < 0 ? escape * node.systems[kCorrection].dw[j] : V{});
    });
    const V negligible = 1e3 * kRounding * terms + 10 * horizon.length * horizon.absolute_barrier();
    const V fall = -min(sides[0], sides[1]);
    const Mask<V> cancelled = lanes && fall <= negligible && -apart > negligible;
    if (turned || !any(cancelled)) return lanes && fall > negligible ? fall : V{};
    length = kReach / turn_towards_trial(horizon, cancelled);
  }
}

template <class M, class V = typename M::V>
void leave_inflection(Horizon<M>& horizon, Mask<V> lanes) {
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    assign_all<V>(lanes, node.iterate.w, node.trial.w);
  });
}

// A solve leaves one inflection after another, for as long as that lowers the cost.
template <class V>
class Escapes {
 public:
  void reset(Mask<V> lanes) { assign(lanes, cost_, splat<V>(__builtin_inf())); }

  // Returns those of `lanes` that are to leave their point.
  template <class M>
  Mask<V> find(Horizon<M>& horizon, Mask<V> lanes, V regularisation) {
    if (!any(lanes)) return lanes;
    const V cost = optimal_cost(horizon);
    lanes = lanes && cost < cost_ - 10 * horizon.length * horizon.absolute_barrier();
    const V fall = find_inflection(horizon, lanes, regularisation);
    lanes = fall > 0;
    assign(lanes, barrier_, clamp(fall / (horizon.length * horizon.scaling.cost), 1e-12, 1e-3));
    assign(lanes, cost_, cost);
    pending_ = pending_ || lanes;
    return lanes;
  }

  Mask<V> take_pending() {
    const Mask<V> lanes = pending_;
    pending_ = Mask<V>{};
    return lanes;
  }

  // To go on with. The barrier makes a dip at an inflection, which must be too shallow to fall back into.
  [[nodiscard]] V barrier() const { return barrier_; }

 private:
  V barrier_;
  V cost_;  // at the last inflection
  Mask<V> pending_;
};

}  // namespace gnmpc::kernel
