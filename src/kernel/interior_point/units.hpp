#pragma once

#include "kernel/interior_point/survey.hpp"

// Each variable's unit comes from how far it moves, never from its value, and its bounds only limit it. So
// the solver takes the same path whatever the origin and the units, and whether a missing bound is left out
// or written as a huge number. A unit that is too small costs iterations; one too large would cost accuracy.
namespace gnmpc::kernel {

// A unit is this many times the motion, as later plans may move further than this one.
constexpr double kHeadroom = 4;
// A unit this many times the plan's motion is measured again.
constexpr double kOversized = 100;

// A smaller change of variable j may be rounding: its own, or that of others where it rests at 0.
template <class M, class V = typename M::V>
V least_real_change(const Horizon<M>& horizon, int j) {
  return 1e3 * kRounding *
         max(abs(horizon.stages[0].iterate.w[j]), splat<V>(0.01 * min(horizon.setup->range[j], 1.0)));
}

// For each variable, the least change that uses up some constraint's margin, or else moves it as much as the
// known motions do.
template <class M, class V>
[[gnu::noinline]] void measure_room(const Horizon<M>& horizon, const V* motion, V* room) {
  for (int j = 0; j < Horizon<M>::kSize; ++j) room[j] = splat<V>(__builtin_inf());
  each_row_extent(horizon, [&](const auto& columns, const RowExtent<M>& extent) {
    V change = extent.value;
    for (const int j : columns) change = max(extent.slope[j] * motion[j], change);
    for (const int j : columns) {
      const V needed = change / extent.slope[j];
      // A smaller margin is the work of rounding errors or of a rounded kink.
      const V least = max(least_real_change(horizon, j), kink_span(horizon.scaling, j));
      assign(needed > least, room[j], min(needed, room[j]));
    }
  });
}

// The least change of variable j that matters as much as the known motions do: to another state,
// to a constraint, or to the cost. Infinite if nothing depends on it.
template <class M, class V>
V leverage(const Horizon<M>& horizon, const Survey<M>& survey, const V* motion, V room, V cost, int j) {
  constexpr double kSamples = 10;  // over which a change of the states may add up
  V least = room / kSamples;
  const auto consider = [&](V change) { assign(change > 0, least, min(change, least)); };
  for (const int i : IntegratorOf<M>::kJacobian.column[j]) {
    if (i != j) consider(motion[i] / (kSamples * horizon.coupling[i][j]));
  }
  consider(vector_sqrt(cost / survey.curvature[j]));
  consider(cost / survey.slope[j]);
  return least;
}

// An input and its prev(u) are one quantity.
template <class M, class V>
void share_with_memory(V* motion) {
  for (int i = Horizon<M>::kIntegrated; i < M::kStates; ++i) {
    V& input = motion[M::kStates + M::kPreviousInput[i - Horizon<M>::kIntegrated]];
    motion[i] = input = max(motion[i], input);
  }
}

// A variable that has not moved yet will have to, for the sake of the others. One that nothing depends on
// moves as they push it.
template <class M, class V>
void spread_motion(const Horizon<M>& horizon, const Survey<M>& survey, V* motion) {
  constexpr int kSize = Horizon<M>::kSize;
  share_with_memory<M>(motion);
  V cost{};
  for (int j = 0; j < kSize; ++j) cost = max(survey.cost_change(j, motion[j]), cost);
  Mask<V> changed = every_lane<V>();
  for (int round = 0; round < kSize + 2 && any(changed); ++round) {
    changed = round == 0 ? every_lane<V>() : Mask<V>{};
    V room[kSize];
    measure_room(horizon, motion, room);
    for (int j = 0; j < kSize; ++j) {
      V found = leverage(horizon, survey, motion, room[j], cost, j);
      if (j < Horizon<M>::kIntegrated) {
        V pushed{};
        for (const int from : IntegratorOf<M>::kJacobian.row[j])
          keep_largest(pushed, horizon.coupling[j][from] * motion[from]);
        assign(!is_finite(found) && motion[j] == 0, found, pushed);
      }
      found = is_finite(found) ? min(found, splat<V>(horizon.setup->range[j])) : V{};
      // Later rounds only fill gaps: around a loop of weak couplings, motions would raise each other for
      // ever.
      const Mask<V> filled = motion[j] == 0 && found > 0;
      assign(round < 2 ? found > motion[j] : filled, motion[j], found);
      changed = changed || filled;
    }
    share_with_memory<M>(motion);
  }
}

// A variable that moves less than this is at rest.
template <class M, class V = typename M::V>
V resting_motion(const Horizon<M>& horizon, int j) {
  const double range = plain_range(*horizon.setup, j);
  return range > 0 ? splat<V>(1e-5 * range) : 1e-8 * max(abs(horizon.stages[0].iterate.w[j]), splat<V>(1));
}

// Whether the states that an input drives move more than its whole range could make them.
template <class M, class V>
Mask<V> is_overpowered(const Horizon<M>& horizon, const V* motion, int j) {
  V least = splat<V>(__builtin_inf());
  for (const int i : IntegratorOf<M>::kJacobian.column[j])
    least = min(motion[i] / horizon.coupling[i][j], least);
  return is_finite(least) && least > horizon.length * horizon.setup->range[j];
}

// A plan at rest moves by rounding errors alone. Its motions are all raised, in proportion, until one is no
// longer at rest: one with a range, if there is any. An overpowered input is no sign of rest, as the barrier
// alone may be holding it still.
template <class M, class V>
void lift_from_rest(const Horizon<M>& horizon, V* motion) {
  V with_range{};
  V without{};
  for (int j = 0; j < Horizon<M>::kSize; ++j) {
    V& most = plain_range(*horizon.setup, j) > 0 ? with_range : without;
    const Mask<V> counts = j < M::kStates ? every_lane<V>() : !is_overpowered(horizon, motion, j);
    assign(counts, most, max(motion[j] / resting_motion(horizon, j), most));
  }
  const V reached = with_range > 0 ? with_range : without;
  const V share = reached > 0 ? min(reached, splat<V>(1)) : splat<V>(1);
  for (int j = 0; j < Horizon<M>::kSize; ++j) motion[j] /= share;
}

// `from_guess`: the plan has not been optimised yet, so the distance to the cost's own minimum counts too.
template <class M, class V>
[[gnu::noinline]] void estimate_motion(const Horizon<M>& horizon, const Survey<M>& survey, bool from_guess,
                                       V* motion) {
  const Setup& setup = *horizon.setup;
  Mask<V> still = every_lane<V>();
  for (int j = 0; j < Horizon<M>::kSize; ++j) {
    V pull{};
    if (from_guess) keep_largest(pull, survey.slope[j] / survey.curvature[j]);
    const V seen = max(max(survey.travel[j], survey.violation[j]), min(pull, splat<V>(setup.range[j])));
    motion[j] = max(seen > least_real_change(horizon, j) ? seen : V{}, horizon.scaling.least_motion[j]);
    still = still && motion[j] == 0;
  }
  const auto by_bounds = [&](int j) {
    return splat<V>(plain_range(setup, j) > 0 ? plain_range(setup, j) / 4 : 1);
  };
  for (int j = 0; j < Horizon<M>::kSize; ++j) {
    if (plain_range(setup, j) > 0) assign(still, motion[j], by_bounds(j));
  }
  spread_motion(horizon, survey, motion);
  lift_from_rest(horizon, motion);
  for (int j = 0; j < Horizon<M>::kSize; ++j) assign(motion[j] == 0, motion[j], by_bounds(j));
}

// The unit that goes with a variable's motion, were there no rounding.
template <class M, class V = typename M::V>
V natural_unit(const Horizon<M>& horizon, const Survey<M>& survey, int j) {
  const double range = horizon.setup->range[j];
  const V unit = kHeadroom * horizon.scaling.motion[j];
  if (range == 0) return unit;
  // A soft bound may be far narrower than the motion.
  return max(min(splat<V>(range), unit), max(survey.travel[j], splat<V>(horizon.setup->spread[j])));
}

template <class M, class V = typename M::V>
void set_units(Horizon<M>& horizon, Mask<V> lanes, const Survey<M>& survey) {
  Scaling<M>& scaling = horizon.scaling;
  for (int j = 0; j < Horizon<M>::kSize; ++j) {
    const V range = splat<V>(horizon.setup->range[j]);
    // The step's tolerance must stay above the variable's rounding.
    const V unit = max(natural_unit(horizon, survey, j), 1e-8 * abs(horizon.stages[0].iterate.w[j]));
    assign(lanes, scaling.unit[j], unit);
    assign(lanes, scaling.inverse_unit[j], 1 / unit);
    assign(lanes, scaling.inverse_range[j], 2 * range >= unit ? 1 / range : V{});
    if (j >= M::kStates)
      assign(lanes, scaling.anchor[j - M::kStates], range > 1e3 * unit ? 1 / (unit * unit) : V{});
  }
}

// From a plan that is only a guess.
template <class M, class V = typename M::V>
void guess_units(Horizon<M>& horizon, Mask<V> lanes, const Survey<M>& survey) {
  V motion[Horizon<M>::kSize];
  estimate_motion(horizon, survey, true, motion);
  end_survey(horizon);
  assign_all<V>(lanes, horizon.scaling.motion, motion);
  set_units(horizon, lanes, survey);
}

// The next update_units() then sets them anew, though no lower than at rest.
template <class M, class V = typename M::V>
void forget_units(Horizon<M>& horizon, Mask<V> lanes) {
  V* motion = horizon.scaling.motion;
  for (int j = 0; j < Horizon<M>::kSize; ++j)
    assign(lanes, motion[j], min(resting_motion(horizon, j), motion[j]));
}

// Raises the units to an optimised plan's motion. Returns the lanes in which some unit is far too large for
// it.
template <class M, class V = typename M::V>
Mask<V> update_units(Horizon<M>& horizon, Mask<V> lanes, const Survey<M>& survey) {
  Scaling<M>& scaling = horizon.scaling;
  V motion[Horizon<M>::kSize];
  estimate_motion(horizon, survey, false, motion);
  end_survey(horizon);
  Mask<V> oversized{};
  for (int j = 0; j < Horizon<M>::kSize; ++j) {
    oversized = oversized || min(scaling.motion[j], scaling.unit[j]) >
                                 kOversized * max(motion[j], resting_motion(horizon, j));
    assign(lanes, scaling.motion[j], max(motion[j], scaling.motion[j]));
  }
  set_units(horizon, lanes, survey);
  return lanes && oversized;
}

// The lanes in which some motion is far above what the episode began with.
template <class M, class V = typename M::V>
Mask<V> units_are_inflated(const Scaling<M>& scaling) {
  Mask<V> inflated{};
  for (int j = 0; j < Horizon<M>::kSize; ++j)
    inflated = inflated || scaling.motion[j] > 10 * kOversized * scaling.least_motion[j];
  return inflated;
}

template <class M, class V = typename M::V>
V largest_unit(const Scaling<M>& scaling) {
  V largest{};
  for (const V unit : scaling.unit) largest = max(unit, largest);
  return largest;
}

// The most that the plan moves, in units.
template <class M, class V = typename M::V>
[[gnu::noinline]] V travel_in_units(Horizon<M>& horizon) {
  V travel[Horizon<M>::kSize];
  measure_travel(horizon, travel);
  V most{};
  for (int j = 0; j < Horizon<M>::kSize; ++j) most = max(travel[j] * horizon.scaling.inverse_unit[j], most);
  return most;
}

}  // namespace gnmpc::kernel
