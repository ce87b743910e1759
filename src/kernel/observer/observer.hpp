#pragma once

#include "kernel/observer/kalman.hpp"

namespace gnmpc::kernel {

// The observer: x̂⁻ = f(x̂, u), then x̂ = x̂⁻ + K (y - h(x̂⁻)). A part of a step that has no finite result is left
// out and reported, so an estimate that starts finite stays so.
template <class M>
class Observer {
 public:
  using V = typename M::V;
  using Step = Estimate<M>;

  ObserverModel<M> model;
  Step estimate;

  // Moves these lanes on to a step, which may be their first. A reading that is not finite is missing.
  [[gnu::noinline]] void advance(const Setup& setup, Mask<V> lanes, bool first, const V* applied, V time,
                                 const V* signals, const V* readings) {
    Step& step = next_;
    step.time = time;
    step.fault = V{};
    for (int i = 0; i < M::kSignals; ++i) step.signals[i] = signals[i];
    for (int c = 0; c < M::kInputs; ++c) step.applied[c] = applied[c];
    for (int i = kEstimated; i < M::kStates; ++i) {
      const int source = M::kRemembered[i - kEstimated];
      step.predicted[i] = step.state[i] = first || source >= 0 ? applied[M::kPreviousInput[i - kEstimated]]
                                                               : estimate.state[M::kStates + source];
    }
    if (first) {
      start(setup, step);
    } else {
      predict(setup, lanes, step);
    }
    correct(setup, lanes, readings, step);
    assign_all<V>(lanes, estimate, step);
  }

  // A fault of the observer comes before whatever the controller made of that estimate.
  void report(V* outcome) const {
    assign(estimate.fault != 0, outcome[kStatus], splat<V>(kObserverFailed));
    assign(estimate.fault != 0, outcome[kCulprit], estimate.fault);
  }

 private:
  static constexpr int kEstimated = Step::kEstimated;
  static constexpr int kReadings = Step::kReadings;
  // A state that can take no more than 1/256 of its change stays where it is.
  static constexpr int kHalvings = 8;

  static void note(Mask<V> lanes, ObserverFault fault, Step& step) {
    assign(lanes && step.fault == 0, step.fault, splat<V>(fault));
  }

  void start(const Setup& setup, Step& step) {
    read_tuning<M>(setup, Tuning::kInitial, change_);
    for (int i = 0; i < kEstimated; ++i) step.predicted[i] = change_(i);
    step.transition.set_identity();
    step.prediction_share.clear();
    if constexpr (M::kKalman) kalman_.start(setup);
  }

  void predict(const Setup& setup, Mask<V> lanes, Step& step) {
    model.predict(setup, lanes, estimate, step.applied, &target_(0));
    const V no_weights[kEstimated] = {};
    model.dynamics.linearise(setup, no_weights);
    for (int i = 0; i < kEstimated; ++i) {
      for (int j = 0; j < kEstimated; ++j) step.transition(i, j) = model.dynamics.slope(i, j);
    }
    Mask<V> failed = !target_.is_finite();
    if constexpr (M::kKalman) failed = failed || !step.transition.is_finite();
    note(failed, kNoPrediction, step);
    move_within_domain(setup, lanes, failed, step, estimate.state, step.predicted, step.prediction_share);
    for (int i = 0; i < kEstimated; ++i) {
      const V share = step.prediction_share(i);
      for (int j = 0; j < kEstimated; ++j) step.transition(i, j) = share_of(share, step.transition(i, j));
      step.transition(i, i) += 1 - share;
    }
    if constexpr (M::kKalman) {
      kalman_.predict(setup, estimate, step);
      const Mask<V> overflowed = !kalman_.predicted.is_finite();
      note(overflowed, kDiverged, step);
      if (any(overflowed)) assign_all<V>(overflowed, kalman_.predicted, estimate.covariance);
    }
  }

  // Sets the innovation and C, and returns the lanes where they are not finite.
  Mask<V> compare(const Setup& setup, Mask<V> lanes, const V* readings, Step& step) {
    model.set_measurement(step, step.predicted);
    model.measurement.evaluate(setup, setup.sample_time, lanes, nullptr, &step.innovation(0));
    const V no_weights[kReadings] = {};
    model.measurement.linearise(setup, no_weights);
    for (int k = 0; k < kReadings; ++k) {
      step.used(k) = is_finite(readings[k]) ? splat<V>(1) : V{};
      step.innovation(k) = share_of(step.used(k), readings[k] - step.innovation(k));
      for (int j = 0; j < kEstimated; ++j)
        step.slopes(k, j) = share_of(step.used(k), model.measurement.slope(k, j));
    }
    return M::kKalman ? !(step.innovation.is_finite() && step.slopes.is_finite())
                      : !step.innovation.is_finite();
  }

  void correct(const Setup& setup, Mask<V> lanes, const V* readings, Step& step) {
    note(compare(setup, lanes, readings, step), kNoExpectedReading, step);
    if constexpr (M::kKalman) {
      note(kalman_.correct(setup, step, readings), kIgnoredReading, step);
    } else {
      step.gain.clear();
      each_tuning<M>(setup, Tuning::kGain, false, [&](const TuningEntry& entry, V value) {
        step.gain(entry.row, entry.column) = share_of(step.used(entry.column), value);
      });
    }
    set_product(change_, step.gain, step.innovation);
    for (int i = 0; i < kEstimated; ++i) target_(i) = step.predicted[i] + change_(i);
    const Mask<V> failed = !(target_.is_finite() && step.covariance.is_finite());
    note(failed, kDiverged, step);
    if (any(failed)) leave_out_readings(failed, step);
    move_within_domain(setup, lanes, failed, step, step.predicted, step.state, step.correction_share);
  }

  void leave_out_readings(Mask<V> lanes, Step& step) {
    zero_all<V>(lanes, step.gain);
    zero_all<V>(lanes, step.slopes);
    for (auto* part : {&step.used, &step.innovation, &step.weighted_innovation}) zero_all<V>(lanes, *part);
    if constexpr (M::kKalman) assign_all<V>(lanes, step.covariance, kalman_.predicted);
  }

  // Moves from `from` to the target, except in the lanes that stay. Where that would leave the model's
  // domain, as a noisy level may at an empty tank, each state in turn goes as far as it can.
  [[gnu::noinline]] void move_within_domain(const Setup& setup, Mask<V> lanes, Mask<V> stay, const Step& step,
                                            const V* from, V* to, typename Step::Vector& shares) {
    const auto move = [&](Mask<V> moving, int i, double share) {
      assign(moving, shares(i), splat<V>(share));
      assign(moving, to[i],
             share == 1   ? target_(i)
             : share == 0 ? from[i]
                          : from[i] + share * (target_(i) - from[i]));
    };
    const auto move_all = [&](Mask<V> moving, double share) {
      for (int i = 0; i < kEstimated; ++i) move(moving, i, share);
    };
    move_all(stay, 0);
    move_all(!stay, 1);
    Mask<V> outside = lanes && !stay && !model.is_defined(setup, step, to);
    if (!any(outside)) return;
    move_all(outside, 0);
    const Mask<V> no_way_in = outside && !model.is_defined(setup, step, to);
    move_all(no_way_in, 1);
    outside = outside && !no_way_in;
    for (int i = 0; i < kEstimated; ++i) {
      Mask<V> trying = outside;
      for (int halving = 0; halving <= kHalvings && any(trying); ++halving) {
        move(trying, i, 1.0 / (1 << halving));
        trying = trying && !model.is_defined(setup, step, to);
      }
      move(trying, i, 0);
    }
  }

  struct NoKalman {};
  std::conditional_t<M::kKalman, Kalman<M>, NoKalman> kalman_;
  Step next_;
  typename Step::Vector change_, target_;
};

}  // namespace gnmpc::kernel
