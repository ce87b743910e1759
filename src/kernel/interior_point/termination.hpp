#pragma once

#include "kernel/interior_point/kink_damping.hpp"
#include "kernel/interior_point/penalty_update.hpp"

// What the Newton step says about the iterate that it starts from. A solve ends without taking its last
// step, so the factor that it leaves belongs to the solution and serves the sensitivities.
namespace gnmpc::kernel {

constexpr double kStepTolerance = 1e-6;  // on the last step, which leaves an error of its square
constexpr double kFinalBarrier = 4e-14;  // which keeps a weakly active row 2e-7 from its bound

// With a tolerance, the last step may be half of it. Newton's method leaves less than twice its step even at
// a quartic minimum, and the derivatives are those of the point that the step starts from.
inline double loose_step(const Setup& setup) { return 0.5 * setup.tolerance; }

// The barrier may then hold the plan as far off: see kFlat. Above 1e-10 a saturated input would not seem so.
// It is for actions alone, since a derivative that should vanish would grow with it.
inline double loose_barrier(const Setup& setup) {
  return max(min(1e-4 * loose_step(setup) * loose_step(setup), 1e-10), kFinalBarrier);
}

// What a tolerance allows, in units; zeros at full accuracy.
template <class V>
struct Leeway {
  V step;
  V row;  // how far a row that is undecided between holding and not may move the plan
};

// A step that is this much shorter than the one before leaves an error as much shorter again, or less. If
// only the action counts, it may then be longer than loose_step(), by up to this factor.
constexpr double kFastRate = 0.1;
constexpr double kLongestLastStep = 10;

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

// Positive unless a slack and its dual are decided after the step, whatever their weight: the pair holds and
// pushes too weakly to move the plan by the leeway, or it is at its bound and stays pressed against it.
template <class V>
GNMPC_INLINE V indecision(V slack, V dual, V dual_change, V barrier, V weak_dual, V thin_slack) {
  const V shortfall = slack * dual_change - barrier;  // minus the slack after the step, times the dual
  const V idle = max(dual + abs(dual_change) - weak_dual, shortfall);
  const V pressed = max(max(slack * dual, abs(shortfall)) - thin_slack * dual, -dual - dual_change);
  return min(idle, pressed);
}

template <class M, class V = typename M::V>
GNMPC_PASS Settled<V> judge_dual_step(Horizon<M>& horizon, V tolerance, V leeway = V{}) {
  constexpr double kRowChange = 0.1;
  constexpr double kThin = 0.01;  // of the leeway, since an input may have to move far to move a state
  const double multiplier_change = max(3e-5, horizon.setup->tolerance);
  constexpr double kNegligibleResistance = 1e-9;
  const V violation = 0.01 * tolerance;  // what the proximal term may leave of a row's residual
  const Scaling<M>& scaling = horizon.scaling;
  const V barrier = horizon.absolute_barrier();
  // Where the cost is flat, even a distant row's weight is all that holds the plan.
  const V negligible_gain = clamp(1e-4 * horizon.least_pivot / scaling.cost, 0.0, 1e-8);
  const V weak_force = leeway * horizon.least_pivot;
  Settled<V> settled{every_lane<V>(), every_lane<V>()};
  // Positive where a test fails.
  V rows = splat<V>(-1);
  V multipliers = splat<V>(-1);
  horizon.each_node([&](auto& node, const RowScale<V>* scales, int k) {
    using N = NodeType<decltype(node)>;
    const auto& step = node.systems[kNewton];
    const auto judge_multiplier = [&](V value, V change, V unit) {
      multipliers = max(multipliers, (abs(change) - multiplier_change * abs(value)) * unit -
                                         multiplier_change * scaling.cost);
    };
    GNMPC_UNROLL
    for (int i = 0; i < N::kStates; ++i) {
      if (k > 0) judge_multiplier(node.iterate.costate[i], step.dcostate[i], scaling.unit[i]);
    }
    N::each_row_unrolled(k, [&](int i, RowKind kind) {
      const RowVariables<V>& row = node.iterate.rows[i];
      const V dual = slack_dual(kind, row, scales[i]);
      const V dual_change = step.ddual[i];
      const V compliance = scales[i].compliance;
      const V proximal = scaling.proximity.least_resistance(kind, row, scales[i]);
      const V least_resistance = max(proximal, kNegligibleResistance * compliance);
      // The first test is that of the slack's change, times its dual.
      const auto judge_pair = [&](V slack, V price, V price_change) {
        V unsettled = max(abs(barrier - slack * (price + price_change)) -
                              kRowChange * price * (slack + least_resistance * price),
                          (abs(price_change) - kRowChange * price) * compliance - negligible_gain * slack);
        if constexpr (M::kHasTolerance) {
          unsettled = min(
              unsettled, indecision(slack, price, price_change, barrier, quotient(weak_force, scales[i].size),
                                    kThin * leeway * scales[i].size));
        }
        return unsettled;
      };
      V own = judge_pair(row.slack, dual, dual_change);
      if (is_elastic(kind)) {
        own = max(own, judge_pair(row.excess, row.excess_dual,
                                  scales[i].penalty - row.dual - row.excess_dual - dual_change));
        judge_multiplier(row.dual, dual_change, scales[i].size);
        const V resistance = row.slack * reciprocal(dual) + quotient(row.excess, row.excess_dual);
        own = max(own, (proximal - resistance) * abs(dual_change) - violation * scales[i].size);
      }
      // A row so distant that its resistance overflows has no part in the step.
      assign(node.gain[i] != 0, rows, max(rows, own));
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
  Mask<V> converged(Horizon<M>& horizon, Mask<V> lanes, const Goal<V>& goal, V size, V regularisation,
                    const Leeway<V>& leeway) {
    const V tolerance = max(leeway.step, goal.tolerance());
    Mask<V> small = lanes && size < tolerance && !is_short_of(horizon, goal);
    if constexpr (kHasKinks<M>) {
      if (any(small))
        small = small && !has_damping(horizon) &&
                has_settled(find_contact(horizon), size, horizon.scaling.smoothing, goal, 0.03);
    }
    assign(lanes, small_steps_, small ? small_steps_ + 1 : V{});
    if (!any(small)) return small;
    const Settled<V> settled = judge_dual_step(
        horizon, min(tolerance, max(splat<V>(loose_step(*horizon.setup)), goal.tolerance())), leeway.row);
    // Multipliers that still move after small steps are not unique, and then they do not matter.
    Mask<V> result = small && settled.rows && (settled.multipliers || small_steps_ > 2 || leeway.row > 0) &&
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
