#pragma once

#include <initializer_list>

#include "kernel/simd/lanes.hpp"

// When a lane gives up on where it is, and where it goes next. A solve is a row of attempts: the warm one,
// if there is a last solution, and then cold ones. An attempt whose line search stalls is first restored
// to feasibility, by simulating its inputs.
namespace gnmpc::kernel {

// A plan that moves this many units needs new ones.
constexpr double kOutgrown = 30;

template <class V>
class Restarts {
 public:
  void begin_solve(Mask<V> lanes) {
    assign(lanes, attempt_, splat<V>(-1));
    assign(lanes, iterations_, V{});
  }

  // The global phase begins, from where the warm one ended or from a cold guess.
  void begin_phase(Mask<V> lanes) {
    for (V* counter : {&iterations_, &restorations_, &short_steps_, &shrinkings_})
      assign(lanes, *counter, V{});
    assign(lanes, growth_, splat<V>(1));
  }

  void begin_cold_attempt(Mask<V> lanes) {
    assign(lanes, attempt_, attempt_ + 1);
    begin_phase(lanes);
  }

  void count_iteration(Mask<V> lanes) { assign(lanes, iterations_, iterations_ + 1); }
  void count_restoration(Mask<V> lanes) { assign(lanes, restorations_, restorations_ + 1); }
  void forget_short_steps(Mask<V> lanes) { assign(lanes, short_steps_, V{}); }

  // Notes the length that the line search took, and returns the lanes in which it has stalled.
  Mask<V> has_stalled(Mask<V> lanes, V length) {
    assign(lanes, short_steps_, length < kShortStep ? short_steps_ + 1 : V{});
    return lanes && (length == 0 || short_steps_ >= kShortSteps);
  }

  // Notes how many units the plan moves, and returns the lanes that need larger ones.
  Mask<V> has_outgrown(Mask<V> lanes, V travel) {
    lanes = lanes && travel > kOutgrown;
    assign(lanes, growth_, growth_ * travel);
    assign(lanes && shrinkings_ > 0, shrinkings_, splat<V>(kShrinkings));
    return lanes;
  }

  // Those of `lanes` that may; units that were outgrown after shrinking do not shrink again.
  Mask<V> may_shrink_units(Mask<V> lanes) {
    assign(lanes, shrinkings_, shrinkings_ + 1);
    return lanes && shrinkings_ <= kShrinkings;
  }

  void end_warm_phase(Mask<V> lanes) { assign(lanes, iterations_, splat<V>(kWarmIterations)); }

  [[nodiscard]] Mask<V> has_diverged(V largest_unit) const {
    return min(growth_, largest_unit) > kDivergence;
  }
  [[nodiscard]] Mask<V> may_restore() const { return restorations_ < kRestorations; }
  [[nodiscard]] Mask<V> warm_phase_is_over() const { return iterations_ >= kWarmIterations; }
  [[nodiscard]] Mask<V> attempt_is_over(V total, int limit) const {
    return iterations_ >= max(limit / 3.0, kAttemptIterations) || total >= 1.0 * limit;
  }
  [[nodiscard]] Mask<V> may_try_again(V total, int limit) const {
    return attempt_ + 1 < kAttempts && total < 1.0 * limit;
  }

  // From 0 for the first cold one.
  [[nodiscard]] V attempt() const { return attempt_; }

  // Odd attempts start from a simulation, even ones from a constant state, which suits unstable models.
  [[nodiscard]] Mask<V> starts_from_simulation() const {
    Mask<V> odd{};
    for (int attempt = 1; attempt < kAttempts; attempt += 2) odd = odd || attempt_ == attempt;
    return odd;
  }

 private:
  static constexpr int kWarmIterations = 40;
  static constexpr double kAttemptIterations = 250;  // or a third of the limit
  static constexpr int kAttempts = 6;
  static constexpr int kRestorations = 3;
  static constexpr int kShrinkings = 3;
  static constexpr double kDivergence =
      1e15;  // the start is lost in the plan's rounding, even if it was at rest
  static constexpr double kShortStep = 1e-3;
  static constexpr int kShortSteps = 10;

  V attempt_;
  V iterations_;  // of the phase
  V short_steps_;
  V restorations_;
  V shrinkings_;
  V growth_;  // of the units
};

}  // namespace gnmpc::kernel
