#pragma once

#include "kernel/closed_loop/closed_loop.hpp"
#include "kernel/closed_loop/explicit_policy.hpp"
#include "kernel/closed_loop/mpc_controller.hpp"
#include "kernel/closed_loop/refined_step.hpp"
#include "kernel/closed_loop/single_solve.hpp"
#include "kernel/observer/observer_step.hpp"
#include "kernel/prelude.hpp"

// The functions behind a kernel's Entries.
namespace gnmpc::kernel {

template <class Controller, class P>
constexpr Entries make_entries() {
  using V = typename P::V;
  using M = typename Controller::Model;
  using Refined = RefinedStep<M, P>;
  Entries entries = {
      .solve_bytes =
          [](const Setup* setup) {
            Arena arena;
            const SingleSolve<Controller> counted(arena, *setup);
            return arena.used();
          },
      .solve =
          [](const Setup* setup, const SolveCall* call, void* workspace) {
            Arena arena(workspace);
            SingleSolve<Controller>(arena, *setup).run(*call);
          },
      .rollout_bytes =
          [](const Setup* setup, const RolloutCall* call) {
            Arena arena;
            const ClosedLoop<Controller, P> counted(arena, *setup, *call);
            return arena.used();
          },
      .rollout =
          [](const Setup* setup, const RolloutCall* call, void* workspace) {
            Arena arena(workspace);
            ClosedLoop<Controller, P>(arena, *setup, *call).run();
          },
      .plant_bytes = sizeof(Plant<P>),
      .plant_step =
          [](const Setup* setup, const RolloutCall* call, const double* times, const double* const* signals,
             void* workspace) {
            auto& plant = *static_cast<Plant<P>*>(workspace);
            for (int index = 0; index < call->lanes; ++index) {
              RolloutCall own = *call;
              own.signals = signals[index];
              plant.load(own, times[index], index, 0);
            }
            const int steps[kWidth<V>] = {};
            plant.advance(*setup, *call, first_lanes<V>(call->lanes), steps);
          },
      .integrate_bytes = sizeof(Refined),
      .integrate = [](const Setup* setup, const IntegrateCall* call,
                      void* workspace) { static_cast<Refined*>(workspace)->run(*setup, *call); },
  };
  if constexpr (kHasMeasurement<M>) {
    entries.observe_bytes = sizeof(ObserverStep<M>);
    entries.observe = [](const Setup* setup, const ObserveCall* call, void* workspace) {
      static_cast<ObserverStep<M>*>(workspace)->run(*setup, *call);
    };
  }
  return entries;
}

}  // namespace gnmpc::kernel
