#pragma once

#include "kernel/arena.hpp"
#include "kernel/closed_loop/interrupt_watch.hpp"
#include "kernel/sensitivity/sensitivities.hpp"

namespace gnmpc::kernel {

// One solve in each lane, outside the closed loop.
template <class Controller>
class SingleSolve {
 public:
  using V = typename Controller::V;
  using M = typename Controller::Model;

  SingleSolve(Arena& arena, const Setup& setup)
      : watch_(setup),
        controller_(Controller::place(arena, setup, 0)),
        sensitivities_(arena.take<Sensitivities<M>>()) {}

  void run(const SolveCall& call) {
    const Mask<V> lanes = first_lanes<V>(call.lanes);
    controller_->clear(call.polish == 0 && call.sensitivities == 0);
    controller_->start(lanes, call.warm != 0 ? lanes : Mask<V>{}, vectors(call.state), *vectors(call.time),
                       call.signals);
    finish(call);
  }

  // The solves that have been started. False if it was interrupted.
  bool finish(const SolveCall& call) {
    for (int iteration = 1; any(controller_->running()); ++iteration) {
      if (watch_.says_stop()) return false;
      controller_->find_step();
      if (any(controller_->running())) controller_->take_step();
      if (iteration == call.iteration_limit) controller_->pause();
    }
    if (call.polish != 0) controller_->polish();
    V* outcome = vectors(call.outcome);
    controller_->report(outcome);
    for (int c = 0; c < M::kInputs; ++c) vectors(call.action)[c] = controller_->action()[c];
    if (call.plan != nullptr) {
      controller_->describe(vectors(call.cost), call.polish != 0 ? vectors(call.kkt_residual) : nullptr,
                            vectors(call.plan));
    }
    if constexpr (M::kSensitivityOrder > 0) {
      if (call.sensitivities == 0) return true;
      const Mask<V> singular =
          differentiate(call, first_lanes<V>(call.lanes) && outcome[kStatus] == double{kSolved});
      assign(singular, outcome[kStatus], splat<V>(kNoDerivative));
    }
    return true;
  }

  Controller& controller() { return *controller_; }

 private:
  static V* vectors(double* data) { return reinterpret_cast<V*>(data); }
  static const V* vectors(const double* data) { return reinterpret_cast<const V*>(data); }

  Mask<V> differentiate(const SolveCall& call, Mask<V> solved) {
    Mask<V> singular = controller_->differentiate(solved, *sensitivities_);
    for (int c = 0; c < M::kInputs; ++c) {
      for (int i = 0; i < M::kStates; ++i)
        vectors(call.d_state)[c * M::kStates + i] = sensitivities_->state[c][i];
      for (int i = 0; i < M::kParameters; ++i)
        vectors(call.d_parameters)[c * M::kParameters + i] = sensitivities_->parameters[c][i];
      if constexpr (Controller::kSecondOrder) {
        if (call.sensitivities < 2) continue;
        V chosen[M::kInputs] = {};
        chosen[c] = splat<V>(1);
        singular = controller_->differentiate_twice(
                       solved, chosen, vectors(call.d2_state) + c * M::kStates * M::kStates,
                       vectors(call.d2_parameters) + c * M::kParameters * M::kParameters) ||
                   singular;
      }
    }
    return singular;
  }

  InterruptWatch watch_;
  Controller* controller_;
  Sensitivities<M>* sensitivities_;
};

}  // namespace gnmpc::kernel
