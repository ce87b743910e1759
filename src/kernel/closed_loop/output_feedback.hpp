#pragma once

#include "kernel/arena.hpp"
#include "kernel/closed_loop/plant.hpp"
#include "kernel/observer/observer.hpp"
#include "kernel/observer/tangents.hpp"
#include "kernel/sensitivity/sensitivities.hpp"

namespace gnmpc::kernel {

// The plant's sensors and the observer, between the plant and the controller of a closed loop.
template <class P, class M>
class OutputFeedback {
 public:
  using V = typename P::V;
  using Step = Estimate<M>;

  // Keeps every step if derivatives are wanted.
  OutputFeedback(Arena& arena, const Setup& setup, const RolloutCall& call)
      : setup_(setup),
        call_(call),
        observer_(arena.take<Observer<M>>()),
        tangents_(arena.take<EstimateTangents<M>>(call.derivatives > 0 ? 1 : 0)),
        tape_(arena.take<Step>(call.derivatives > 0 ? call.steps : 0)) {}

  // Measures the plant at each lane's step, and returns the controller's states.
  [[gnu::noinline]] const V* observe(Plant<P>& plant, Mask<V> lanes, bool first, const int* steps) {
    const auto each_lane = [&](const auto& visit) {
      for (int index = 0; index < kWidth<V>; ++index) {
        if (lane(lanes, index)) visit(index, std::size_t{1} * steps[index]);
      }
    };
    V applied[M::kInputs] = {};
    each_lane([&](int index, std::size_t step) {
      plant.load(call_, steps[index] * setup_.sample_time, index, steps[index]);
      for (int c = 0; c < M::kInputs; ++c)
        set_lane(applied[c], index,
                 first ? call_.first_input[c] : lane(row(call_.actions, step - 1, M::kInputs)[c], index));
    });
    for (int i = Plant<P>::kIntegrated; i < P::kStates; ++i) {
      if (const int input = M::kRemembered[i - Plant<P>::kIntegrated]; input >= 0)
        applied[input] = plant.w[i];
    }

    V readings[Step::kReadings];
    P::Measurement::value(plant.context(setup_), plant.w, readings);
    each_lane([&](int index, std::size_t step) {
      for (int k = 0; k < Step::kReadings; ++k) {
        set_lane(readings[k], index,
                 lane(readings[k], index) + lane(row(call_.sensor_noise, step, Step::kReadings)[k], index));
        set_lane(row(call_.readings, step, Step::kReadings)[k], index, lane(readings[k], index));
      }
    });
    observer_->advance(setup_, lanes, first, applied, plant.time, plant.signals, readings);
    const Step& estimate = observer_->estimate;
    each_lane([&](int index, std::size_t step) {
      for (int i = 0; i < M::kStates; ++i)
        set_lane(row(call_.estimates, step, M::kStates)[i], index, lane(estimate.state[i], index));
      if (call_.derivatives > 0) copy_lane<V>(index, tape_[step], estimate);
    });
    return estimate.state;
  }

  void report(V* outcome) const { observer_->report(outcome); }

  // Turns π_θ into a_θ = π_θ + π_x̂ x̂_θ. The steps come in order; a lane that is not running is zeroed.
  [[gnu::noinline]] void add_path_through_estimate(int step, Mask<V> running, Sensitivities<M>& policy) {
    if (any(!running)) zero_all<V>(!running, tape_[step]);
    if (!any(running)) return;
    tangents_->advance(setup_, running, observer_->model, step > 0 ? &tape_[step - 1] : nullptr, tape_[step]);
    for (int c = 0; c < M::kInputs; ++c) {
      for (int slot = 0; slot < M::kTuned; ++slot) {
        V& sum = policy.parameters[c][M::kTunedParameter[slot]];
        for (int i = 0; i < Step::kEstimated; ++i) sum += share_of(policy.state[c][i], (*tangents_)(i, slot));
      }
    }
  }

  [[nodiscard]] const Step* at(int step) const { return step < call_.steps ? &tape_[step] : nullptr; }
  ObserverModel<M>& model() { return observer_->model; }

 private:
  static V* row(double* table, std::size_t step, int size) {
    return reinterpret_cast<V*>(table) + step * size;
  }
  static const V* row(const double* table, std::size_t step, int size) {
    return reinterpret_cast<const V*>(table) + step * size;
  }

  const Setup& setup_;
  const RolloutCall& call_;
  Observer<M>* observer_;
  EstimateTangents<M>* tangents_;
  Step* tape_;
};

// In its place, where the controller sees the states.
struct StateFeedback {
  StateFeedback(Arena& /*arena*/, const Setup& /*setup*/, const RolloutCall& /*call*/) {}
};

}  // namespace gnmpc::kernel
