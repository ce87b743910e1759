#pragma once

#include "kernel/closed_loop/switch_watch.hpp"
#include "kernel/horizon/horizon.hpp"
#include "kernel/integrators/hybrid.hpp"
#include "kernel/interface.hpp"

namespace gnmpc::kernel {

template <class P, bool = kIsSwitched<P>>
struct AdaptiveEquations {
  using Function = typename P::Dynamics;
};

template <class P>
struct AdaptiveEquations<P, true> {
  using Function = typename P::Switching;
};

// Takes one lane's step with the adaptive integrator, and evaluates the plant's equations for it.
template <class P>
class AdaptiveLane {
 public:
  using V = typename P::V;

  // `sides` are those that the context reads; they are overwritten in every lane.
  [[gnu::noinline]] PlantFault integrate(const Setup& setup, const Interval<typename P::Dynamics>& interval,
                                         V* sides, int index, bool differentiate) {
    context_ = interval.context;
    sides_ = sides;
    index_ = index;
    for (int j = 0; j < kSizes.variables; ++j) start_[j] = lane(interval.w[j], index);
    start_[kSizes.variables] = lane(interval.context.time, index);
    return setup.integrate_adaptively({.system = {kSizes, P::kSecondOrderSwitch, evaluate, this},
                                       .start = start_,
                                       .duration = lane(interval.duration, index),
                                       .scale = setup.plant_scale,
                                       .workspace = workspace_,
                                       .next = next_,
                                       .jacobian = differentiate ? &slopes_[0][0] : nullptr});
  }

  [[nodiscard]] double next(int i) const { return next_[i]; }
  [[nodiscard]] double slope(int i, int j) const { return slopes_[i][j]; }

 private:
  using Function = typename AdaptiveEquations<P>::Function;
  static constexpr SwitchedShape kSizes = kShape<P>;

  static void evaluate(void* owner, const double* point, const double* sides, double* outputs,
                       double* jacobian) {
    auto& self = *static_cast<AdaptiveLane*>(owner);
    for (int j = 0; j < Function::kVariables; ++j) self.point_[j] = splat<V>(point[j]);
    for (int k = 0; k < kSizes.switches; ++k) self.sides_[k] = splat<V>(sides[k]);
    self.context_.time = splat<V>(point[kSizes.variables]);
    Function::jacobian(self.context_, self.point_, self.outputs_, self.jacobian_.values, self.saved_);
    for (int i = 0; i < Function::kOutputs; ++i) {
      const bool held = i < kSizes.states && is_held<IntegratorOf<P>>(i);
      outputs[i] = held ? 0 : lane(self.outputs_[i], self.index_);
      if (held) continue;
      for (const int j : Function::kJacobian.row[i])
        jacobian[i * kSizes.columns() + j] =
            lane(entry<Function::kJacobian>(self.jacobian_, i, j), self.index_);
    }
  }

  Context<V> context_;
  V* sides_;
  int index_;
  V point_[Function::kVariables];
  V outputs_[Function::kOutputs];
  Packed<V, Function::kJacobian> jacobian_;
  V saved_[extent(Function::kSaved)];

  double start_[kSizes.columns()];
  double next_[kSizes.states];
  double slopes_[kSizes.states][kSizes.variables];
  alignas(64) char workspace_[kSizes.workspace_bytes()];
};

}  // namespace gnmpc::kernel
