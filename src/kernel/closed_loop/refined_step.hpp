#pragma once

#include "kernel/closed_loop/plant.hpp"

namespace gnmpc::kernel {

// One sample time in several pieces, each taken by the plant's or the MPC's own integrator. That is what
// more `steps` would give, with no other kernel to compile.
template <class M, class P>
class RefinedStep {
 public:
  using V = typename P::V;

  void run(const Setup& setup, const IntegrateCall& call) {
    V used{};
    for (int index = 0; index < call.lanes; ++index) set_lane(used, index, 1);
    const bool of_model = call.of_model != 0;
    const int integrated = of_model ? P::kSharedStates : Plant<P>::kIntegrated;
    read(plant_.w, call.w, (of_model ? M::kStates : P::kStates) + P::kInputs);
    read(plant_.signals, call.signals, P::kSignals);
    read(plant_.draws, call.draws, P::kDraws);
    const double duration = setup.sample_time / call.pieces;
    V next[P::kStates];
    for (int piece = 0; piece < call.pieces; ++piece) {
      plant_.time = *reinterpret_cast<const V*>(call.time) + piece * duration;
      if (of_model) {
        integrate_model(setup, duration, used != 0, next);
      } else {
        plant_.integrate(setup, duration, used != 0, next);
      }
      for (int i = 0; i < integrated; ++i) reinterpret_cast<V*>(call.next)[i] = plant_.w[i] = next[i];
    }
  }

 private:
  static constexpr bool kHasModel = requires { typename M::Dynamics; };
  using ModelIntegrator = IntegratorOf<std::conditional_t<kHasModel, M, P>>;

  static void read(V* to, const double* from, int size) {
    for (int i = 0; i < size; ++i) to[i] = reinterpret_cast<const V*>(from)[i];
  }

  // As at stage 0. The model borrows the plant's w, which is at least as long as its own.
  void integrate_model(const Setup& setup, double duration, Mask<V> lanes, V* next) {
    if constexpr (kHasModel) {
      V scale[P::kSharedStates];
      for (int i = 0; i < P::kSharedStates; ++i) scale[i] = splat<V>(setup.plant_scale[i]);
      // Its kinks are as sharp as written, and a root's argument may stray below zero as in a solve.
      V signals[kink_signal(M::kSignals, M::Kinks::kOutputs, kWidthSlot)] = {};
      for (int i = 0; i < M::kSignals; ++i) signals[i] = plant_.signals[i];
      signals[M::kSignals] = splat<V>(1e60);
      for (int i = 0; i < M::Kinks::kOutputs; ++i)
        signals[kink_signal(M::kSignals, i, kWidthSlot)] = splat<V>(1e-30);
      Context<V> context = plant_.context(setup);
      context.signals = signals;
      ModelIntegrator::start(plant_.w, stages_);
      ModelIntegrator::integrate({context, splat<V>(duration), plant_.w}, lanes, scale, stages_, work_, next);
    }
  }

  Plant<P> plant_;
  typename ModelIntegrator::Stages stages_;
  typename ModelIntegrator::Work work_;
};

}  // namespace gnmpc::kernel
