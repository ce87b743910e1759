#pragma once

#include "kernel/horizon/riccati_solve.hpp"
#include "kernel/interior_point/termination.hpp"

// How far a converged plan may be from the optimum. There are two causes, and the Newton system's response
// measures both, whatever the units: the barrier's pull, and the rounding of the optimality conditions.
namespace gnmpc::kernel {

// A pivot this far below the cost's scale marks a direction in which the cost hardly changes: tied plans, a
// small weight or an inflection. Above it the final barrier moves the plan by under √(μ / 1e-4) units
// at a weakly active row, and by the square of that elsewhere.
constexpr double kFlat = 1e-4;

// An action that is uncertain by more than this share of its unit is not called solved.
constexpr double kMostError = 3e-5;

// Among tied plans the barrier stops where the step's rounding reaches this. Kinks stay 30 times as wide as
// that, and their tails, of the order of the width's square, must weigh far less than the barrier.
template <class M>
constexpr double kTieNoise = (kHasKinks<M> ? 0.003 : 0.1) * kStepTolerance;

template <class M, class V = typename M::V>
Mask<V> is_flat(const Horizon<M>& horizon) {
  return horizon.least_pivot < kFlat * horizon.scaling.cost;
}

// The lanes in which the usual barrier and tolerance may not give the usual accuracy.
template <class M, class V = typename M::V>
Mask<V> accuracy_is_in_doubt(Horizon<M>& horizon, const Goal<V>& goal) {
  Mask<V> doubt =
      is_flat(horizon) || goal.barrier > loose_barrier(*horizon.setup) || goal.noise > 0.01 * kStepTolerance;
  // Rows with no room between them have multipliers of any size, and the barrier follows those.
  doubt = doubt || horizon.scaling.cost > 1e3 * horizon.scaling.own_cost;
  if constexpr (kHasKinks<M>) doubt = doubt || find_contact(horizon).beside_tip;
  GNMPC_UNROLL
  for (int i = 0; i < Horizon<M>::kSize; ++i)
    doubt = doubt || abs(horizon.stages[0].iterate.w[i]) > 1e6 * horizon.scaling.unit[i];
  return doubt;
}

// For a least pivot of this share of the cost's scale. A stiff row leaves relative errors of noise / share in
// it, and this keeps them at 3%.
template <class V>
Proximity<V> proximity_for(V noise, V least_pivot) {
  return {clamp(30 * noise, 1e-9, 1e-3), min(least_pivot / kFlat, splat<V>(1))};
}

// The largest change of the plan and of its first inputs, in units.
template <class V>
struct Deviation {
  V plan, action;
};

// The response to the right-hand side in the kCorrection slot.
template <class M, class V = typename M::V>
Deviation<V> find_response(Horizon<M>& horizon) {
  solve_backwards(horizon, kCorrection);
  Deviation<V> deviation{solve_forwards(horizon, kCorrection).in_units, V{}};
  const StageNode<M>& first = horizon.stages[0];
  for (int j = M::kStates; j < Horizon<M>::kSize; ++j) {
    // An input at rest has a small unit, and needs no more digits for that.
    const V size =
        max(horizon.scaling.unit[j], max(abs(first.iterate.w[j]), splat<V>(plain_range(*horizon.setup, j))));
    deviation.action = max(abs(first.systems[kCorrection].dw[j]) / size, deviation.action);
  }
  return deviation;
}

// Between -1 and 1, with no pattern that a problem could share.
constexpr double jitter(int node, int entry) {
  auto bits = static_cast<unsigned>(node) * 0x9E3779B1U + static_cast<unsigned>(entry) * 0x85EBCA77U + 1U;
  bits = (bits ^ bits >> 15U) * 0x2C1B3C6DU;
  bits = (bits ^ bits >> 12U) * 0x297A2D39U;
  return (bits >> 31U != 0 ? -1 : 1) * (0.5 + (bits >> 16U & 0xFFU) / 512.0);
}

// The largest of a node's costate and its rows' pulls, by state. The Riccati recursion subtracts a row's
// stiffness again in the stage before, so that stage has its rounding even where the costate is zero.
template <class N, class V>
void largest_pulls(const N& node, int k, V* pulls) {
  using F = typename N::Function;
  V weights[F::kOutputs];
  fill_multipliers(node, k, weights);
  for (int j = 0; j < N::kStates; ++j) pulls[j] = abs(node.iterate.costate[j]);
  each_term<RowEntries<F>>([&](int i, int j, int place) {
    if (j < N::kStates)
      pulls[j] = max(abs(value_at<F::kJacobian>(node.jacobian.values, place) * weights[1 + i]), pulls[j]);
  });
}

// The size of the terms that make up a node's gradient of the Lagrangian.
template <class M, class N, class V>
void gradient_terms(const Horizon<M>& horizon, const N& node, int k, V* terms) {
  using F = typename N::Function;
  V weights[F::kOutputs];
  fill_multipliers(node, k, weights);
  for (int j = 0; j < N::kSize; ++j) terms[j] = j < N::kStates ? abs(node.iterate.costate[j]) : V{};
  each_term<ByRows<F::kJacobian>>([&](int i, int j, int place) {
    terms[j] += abs(value_at<F::kJacobian>(node.jacobian.values, place) * weights[i]);
  });
  if constexpr (kIsStage<N>) {
    V pulls[M::kStates];
    k + 1 < horizon.length ? largest_pulls(horizon.stages[k + 1], k + 1, pulls)
                           : largest_pulls(horizon.last, k + 1, pulls);
    each_term<ByRows<kTransition<M>>>([&](int i, int j, int place) {
      terms[j] += abs(value_at<kTransition<M>>(node.transition.jacobian.values, place) * pulls[i]);
    });
  }
}

// The gradient's rounding counts for more the flatter the cost is. That of the variables does not.
enum class Rounded { kGradient, kVariables };

// The Newton step that one rounding of every term of those optimality conditions would cause.
template <class M, class V = typename M::V>
[[gnu::noinline]] Deviation<V> rounding_noise(Horizon<M>& horizon, Rounded source) {
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    using N = NodeType<decltype(node)>;
    auto& system = node.systems[kCorrection];
    int count = 0;
    const auto round = [&](Rounded part, V* terms, int size) {
      for (int i = 0; i < size; ++i)
        terms[i] = part == source ? kRounding * jitter(k, count++) * terms[i] : V{};
    };
    if (source == Rounded::kGradient) {
      gradient_terms(horizon, node, k, system.gradient);
    } else {
      for (int i = 0; i < N::kStates; ++i) system.defect[i] = abs(node.iterate.w[i]);
      V terms[1 + N::kRows];
      size_terms(node, terms);
      for (int i = 0; i < N::kRows; ++i) system.offset[i] = terms[1 + i];
    }
    round(Rounded::kGradient, system.gradient, N::kSize);
    round(Rounded::kVariables, system.defect, N::kStates);
    round(Rounded::kVariables, system.offset, N::kRows);
  });
  return find_response(horizon);
}

// μ times the derivative of the central path: to first order, how far the barrier holds the plan off the
// optimum.
template <class M, class V = typename M::V>
[[gnu::noinline]] Deviation<V> barrier_bias(Horizon<M>& horizon) {
  const V barrier = horizon.absolute_barrier();
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int /*k*/) {
    using N = NodeType<decltype(node)>;
    auto& system = node.systems[kCorrection];
    for (int j = 0; j < N::kSize; ++j)
      system.gradient[j] = j < N::kStates ? V{} : anchor_force(horizon, node.iterate.w, j - N::kStates);
    for (V& defect : system.defect) defect = V{};
    for (int i = 0; i < N::kRows; ++i) {
      const RowKind kind = N::Function::kRow[i].kind;
      const RowVariables<V>& row = node.iterate.rows[i];
      system.offset[i] =
          barrier / slack_dual(kind, row, scales[i]) - (is_elastic(kind) ? barrier / row.excess_dual : V{});
    }
  });
  return find_response(horizon);
}

// Likewise for the kinks' widths.
template <class M, class V = typename M::V>
[[gnu::noinline]] Deviation<V> smoothing_bias(Horizon<M>& horizon) {
  constexpr double kNudge = 0.1;  // a smaller one would magnify the rounding noise
  write_widths(horizon, (1 - kNudge) * horizon.scaling.smoothing);
  linearise(horizon);
  each_right_hand_side(horizon, [](V& value, V& kept) { kept = value; });
  write_widths(horizon, horizon.scaling.smoothing);
  linearise(horizon);
  each_right_hand_side(horizon, [](V& value, V& kept) { kept = (value - kept) / kNudge; });
  return find_response(horizon);
}

// Extends the Newton step along the central path to μ = 0, and to kinks of no width.
template <class M, class V = typename M::V>
[[gnu::noinline]] void remove_bias(Horizon<M>& horizon, Mask<V> lanes) {
  const auto subtract = [&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    V* step = node.systems[kNewton].dw;
    for (int j = 0; j < NodeType<decltype(node)>::kSize; ++j)
      assign(lanes, step[j], step[j] - node.systems[kCorrection].dw[j]);
  };
  if (!any(lanes)) return;
  barrier_bias(horizon);
  horizon.each_node(subtract);
  if constexpr (kHasKinks<M>) {
    smoothing_bias(horizon);
    horizon.each_node(subtract);
  }
}

template <class V>
struct Accuracy {
  Deviation<V> noise, bias;
  V step;                 // the Newton step's size; so much of the bias is only the iterate's own error
  Mask<V> cost_is_exact;  // the barrier adds next to nothing to the cost

  // The bias over what is allowed. A lower barrier would gain nothing once its bias is below the noise. Later
  // stages matter through the action and the cost.
  [[nodiscard]] V excess() const {
    const V allowed = max(max(noise.plan, 2 * step), splat<V>(0.1 * kStepTolerance));
    // Among tied plans, each digit that they gain costs the action one.
    const V later = noise.plan > 0.01 * kStepTolerance ? splat<V>(1e-2) : splat<V>(1e-4);
    return max(bias.action / allowed, bias.plan / max(cost_is_exact ? later : V{}, allowed));
  }

  // The tail of a heavily discounted plan would lower the barrier for ever. This is 1e-16 of its usual end.
  [[nodiscard]] Mask<V> wants_lower_barrier(V barrier) const { return excess() > 1 && barrier > 1e-29; }

  // The bias is in proportion to μ, or at worst to its root.
  [[nodiscard]] V lower_goal(V barrier) const { return barrier * clamp(0.1 / excess(), 1e-6, 0.1); }

  [[nodiscard]] Mask<V> is_enough() const {
    return max(noise.action, bias.action) <= kMostError && noise.plan <= 30 * kMostError;
  }
};

template <class M, class V = typename M::V>
Accuracy<V> measure_accuracy(Horizon<M>& horizon, V step) {
  V cost{};
  horizon.each_node(
      [&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) { cost += abs(node.values[0]); });
  const Deviation<V> first = rounding_noise(horizon, Rounded::kGradient);
  const Deviation<V> second = rounding_noise(horizon, Rounded::kVariables);
  V tilt{};
  if constexpr (kHasKinks<M>) tilt = smoothing_bias(horizon).plan;
  Deviation<V> bias = barrier_bias(horizon);
  // The tails of rounded kinks tilt a tie. A lower barrier would only follow that false slope.
  zero_all<V>(bias.plan < tilt, bias);
  // A barrier that drowns the cost holds the inputs midway, where the central path is level again.
  assign(horizon.absolute_barrier() > horizon.scaling.own_cost, bias.action, splat<V>(1));
  // Each active row adds μ.
  return {{first.plan + second.plan, first.action + second.action},
          bias,
          step,
          horizon.length * horizon.absolute_barrier() < 1e-9 * cost};
}

}  // namespace gnmpc::kernel
