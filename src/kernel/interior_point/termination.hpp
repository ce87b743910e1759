#pragma once

#include "kernel/interior_point/kink_damping.hpp"
#include "kernel/interior_point/penalty_update.hpp"

// What the Newton step says about the iterate that it starts from. A solve ends without taking its last
// step, so the factor that it leaves belongs to the solution and serves the sensitivities.
namespace gnmpc::kernel {

constexpr double kStepTolerance = 1e-6;  // on the last step, which leaves an error of its square
constexpr double kFinalBarrier = 4e-14;  // which keeps a weakly active row 2e-7 from its bound

// Where a lane's solve ends. Rounding may rule out the usual barrier and tolerance: see accuracy.hpp.
template <class V>
struct Goal {
  V barrier;
  V noise;  // how far rounding moves the Newton step there, in units

  [[nodiscard]] V tolerance() const { return clamp(10 * noise, kStepTolerance, 1e-2); }
  // A hard row holds if it is broken by no more than this share of its size.
  [[nodiscard]] V breach_tolerance() const { return max(noise, splat<V>(1e-8)); }
};

template <class M, class V = typename M::V>
Mask<V> is_too_smooth(const Horizon<M>& horizon) {
  if constexpr (!kHasKinks<M>) return Mask<V>{};
  return horizon.scaling.smoothing > max(horizon.scaling.proximity.share, splat<V>(kLeastSmoothing<M>));
}

template <class M, class V>
Mask<V> is_short_of(const Horizon<M>& horizon, const Goal<V>& goal) {
  return horizon.barrier > goal.barrier || is_too_smooth(horizon);
}

// On a kink every step is as short as the width, so it must be this `share` of that. Between the nodes the
// arguments are not known, and the step's whole `size` must do.
template <class V>
Mask<V> has_settled(const KinkContact<V>& contact, V size, V smoothing, const Goal<V>& goal, double share) {
  return contact.change < share && (!contact.within_step || size < max(share * smoothing, 10 * goal.noise));
}

// A regularisation that holds the plan back no more than the barrier does.
template <class V>
Mask<V> is_harmless(V regularisation, V barrier) {
  return regularisation <= 100 * barrier;
}

template <class V>
struct Settled {
  Mask<V> rows;         // no row's weight in the Newton matrix is about to change
  Mask<V> multipliers;  // nor is the Hessian of the Lagrangian
};

template <class M, class V = typename M::V>
GNMPC_PASS Settled<V> judge_dual_step(Horizon<M>& horizon, V tolerance) {
  constexpr double kRowChange = 0.1;
  constexpr double kMultiplierChange = 3e-5;
  constexpr double kNegligibleResistance = 1e-9;
  const V violation = 0.01 * tolerance;  // what the proximal term may leave of a row's residual
  const Scaling<M>& scaling = horizon.scaling;
  const V barrier = horizon.absolute_barrier();
  // Where the cost is flat, even a distant row's weight is all that holds the plan.
  const V negligible_gain = clamp(1e-4 * horizon.least_pivot / scaling.cost, 0.0, 1e-8);
  Settled<V> settled{every_lane<V>(), every_lane<V>()};
  // Positive where a test fails.
  V rows = splat<V>(-1);
  V multipliers = splat<V>(-1);
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    const auto& step = node.systems[kNewton];
    const auto judge_multiplier = [&](V value, V change, V unit) {
      multipliers = max(multipliers, (abs(change) - kMultiplierChange * abs(value)) * unit -
                                         kMultiplierChange * scaling.cost);
    };
    GNMPC_UNROLL
    for (int i = 0; i < N::kStates; ++i) {
      if (k > 0) judge_multiplier(node.iterate.costate[i], step.dcostate[i], scaling.unit[i]);
    }
    N::each_row(k, [&](int i, RowKind kind) {
      const RowVariables<V>& row = node.iterate.rows[i];
      const RowVariables<V> change = expand(kind, row, scales[i], step.ddual[i], barrier);
      const V compliance = scales[i].compliance;
      const V least_resistance =
          max(scaling.proximity.least_resistance(kind, row, scales[i]), kNegligibleResistance * compliance);
      const auto judge_pair = [&](V slack, V slack_change, V dual, V dual_change) {
        rows = max(rows, abs(slack_change) - kRowChange * (slack + least_resistance * dual));
        rows = max(rows, (abs(dual_change) - kRowChange * dual) * compliance - negligible_gain * slack);
      };
      judge_pair(row.slack, change.slack, slack_dual(kind, row, scales[i]), change.dual);
      if (!is_elastic(kind)) return;
      judge_pair(row.excess, change.excess, row.excess_dual, change.excess_dual);
      judge_multiplier(row.dual, change.dual, scales[i].size);
      rows = max(rows, scaling.proximity.added_resistance(kind, row, scales[i]) * abs(change.dual) -
                           violation * scales[i].size);
    });
  });
  settled.rows = rows <= 0;
  settled.multipliers = multipliers <= 0;
  return settled;
}

template <class V>
class Termination {
 public:
  void reset(Mask<V> lanes) { assign(lanes, small_steps_, V{}); }

  // Those of `lanes` that have reached their goal, given a Newton step of `size` units.
  template <class M>
  Mask<V> converged(Horizon<M>& horizon, Mask<V> lanes, const Goal<V>& goal, V size, V regularisation) {
    Mask<V> small = lanes && size < goal.tolerance() && !is_short_of(horizon, goal);
    if constexpr (kHasKinks<M>) {
      if (any(small))
        small = small && !has_damping(horizon) &&
                has_settled(find_contact(horizon), size, horizon.scaling.smoothing, goal, 0.03);
    }
    assign(lanes, small_steps_, small ? small_steps_ + 1 : V{});
    if (!any(small)) return small;
    const Settled<V> settled = judge_dual_step(horizon, goal.tolerance());
    // Multipliers that still move after small steps are not unique, and then they do not matter.
    Mask<V> result = small && settled.rows && (settled.multipliers || small_steps_ > 2) &&
                     is_harmless(regularisation, horizon.barrier);
    if constexpr (kHasHardRows<M>) {
      if (any(result)) result = result && find_breach(horizon).size <= goal.breach_tolerance();
    }
    return result;
  }

  // How many steps in a row were below the tolerance.
  [[nodiscard]] V small_steps() const { return small_steps_; }

 private:
  V small_steps_;
};

}  // namespace gnmpc::kernel
