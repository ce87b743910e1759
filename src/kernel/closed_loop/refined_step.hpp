#pragma once

#include "kernel/closed_loop/plant.hpp"
#include "kernel/integrators/model_point.hpp"

namespace gnmpc::kernel {

// A policy has no model, unless it has an observer.
template <class M>
struct ModelIfAny {};

template <class M>
requires requires { typename M::Dynamics; }
struct ModelIfAny<M> {
  DynamicsPoint<M> point;
};

// One sample time in several pieces, each taken by the plant's or the controller's own integrator. That is
// what more `steps` would give, with no other kernel to compile.
template <class M, class P>
class RefinedStep {
 public:
  using V = typename P::V;

  void run(const Setup& setup, const IntegrateCall& call) {
    const Mask<V> used = first_lanes<V>(call.lanes);
    read(plant_.signals, call.signals, P::kSignals);
    if (call.of_model != 0) {
      integrate_model(setup, call, used);
      return;
    }
    read(plant_.w, call.w, P::kStates + P::kInputs);
    read(plant_.draws, call.draws, P::kDraws);
    if (call.jacobian != nullptr) write_jacobian(setup, call, used);
    take_pieces<P>(setup, call, plant_.w, [&](V time, double duration, V* next) {
      plant_.time = time;
      plant_.integrate(setup, duration, used, next);
    });
  }

 private:
  static void read(V* to, const double* from, int size) {
    for (int i = 0; i < size; ++i) to[i] = reinterpret_cast<const V*>(from)[i];
  }

  void write_jacobian(const Setup& setup, const IntegrateCall& call, Mask<V> lanes) {
    const V costate[P::kStates] = {};
    read(&plant_.time, call.time, 1);
    plant_.linearise(setup, lanes, costate);
    for (int i = 0; i < Plant<P>::kIntegrated; ++i) {
      for (const int j : Plant<P>::kJacobian.row[i])
        reinterpret_cast<V*>(call.jacobian)[i * Plant<P>::kSize + j] =
            entry<Plant<P>::kJacobian>(plant_.transition.jacobian, i, j);
    }
  }

  template <class Side, class Integrate>
  static void take_pieces(const Setup& setup, const IntegrateCall& call, V* w, const Integrate& integrate) {
    const double duration = setup.sample_time / call.pieces;
    V next[M::kStates + P::kStates];  // room for either side
    for (int piece = 0; piece < call.pieces; ++piece) {
      integrate(*reinterpret_cast<const V*>(call.time) + piece * duration, duration, next);
      for (int i = 0; i < Side::Dynamics::kOutputs; ++i) {
        const bool held = is_held<IntegratorOf<Side>>(i);
        if (!held) w[i] = next[i];
        if (!held || piece == 0) reinterpret_cast<V*>(call.next)[i] = next[i];
      }
    }
  }

  void integrate_model(const Setup& setup, const IntegrateCall& call, Mask<V> lanes) {
    if constexpr (requires { model_.point; }) {
      constexpr int kIntegrated = M::Dynamics::kOutputs;
      V scale[kIntegrated];
      // The plant has no size for the controller's own states.
      for (int i = 0; i < kIntegrated; ++i)
        scale[i] = splat<V>(i < P::kSharedStates ? setup.plant_scale[i] : 1);
      read(model_.point.w, call.w, M::kStates + M::kInputs);
      take_pieces<M>(setup, call, model_.point.w, [&](V time, double duration, V* next) {
        model_.point.set_clock(time, plant_.signals);
        model_.point.evaluate(setup, duration, lanes, scale, next);
      });
    }
  }

  Plant<P> plant_;
  ModelIfAny<M> model_;
};

}  // namespace gnmpc::kernel
