#pragma once

#include "kernel/observer/observer.hpp"
#include "kernel/observer/tangents.hpp"

namespace gnmpc::kernel {

// One step of the observer in each lane, outside the closed loop.
template <class M>
class ObserverStep {
 public:
  using V = typename M::V;

  void run(const Setup& setup, const ObserveCall& call) {
    const Mask<V> used = first_lanes<V>(call.lanes);
    const Step& step = observer_.estimate;
    if (call.d_parameters != nullptr) before_ = step;
    observer_.advance(setup, used, call.first != 0, reinterpret_cast<const V*>(call.applied),
                      *reinterpret_cast<const V*>(call.time), reinterpret_cast<const V*>(call.signals),
                      reinterpret_cast<const V*>(call.readings));
    write(call.state, step.state);
    write(call.fault, step.fault);
    write(call.transition, step.transition);
    write(call.slopes, step.slopes);
    write(call.gain, step.gain);
    write(call.innovation, step.innovation);
    V surprise{};
    for (int k = 0; k < Step::kReadings; ++k) surprise += step.innovation(k) * step.weighted_innovation(k);
    write(call.surprise, surprise);
    if (call.d_parameters == nullptr) return;

    tangents_.advance(setup, used, observer_.model, call.first != 0 ? nullptr : &before_, step);
    for (int i = 0; i < Step::kEstimated; ++i) {
      for (int slot = 0; slot < M::kTuned; ++slot)
        reinterpret_cast<V*>(call.d_parameters)[i * M::kParameters + M::kTunedParameter[slot]] =
            tangents_(i, slot);
    }
  }

 private:
  using Step = Estimate<M>;

  template <class T>
  static void write(double* to, const T& from) {
    __builtin_memcpy(to, &from, sizeof from);
  }

  Observer<M> observer_;
  Step before_;
  EstimateTangents<M> tangents_;
};

}  // namespace gnmpc::kernel
