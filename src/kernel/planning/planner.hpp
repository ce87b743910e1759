#pragma once

#include "kernel/closed_loop/mpc_controller.hpp"
#include "kernel/closed_loop/single_solve.hpp"
#include "kernel/planning/plan_derivatives.hpp"

namespace gnmpc::kernel {

// Solves whose solutions the caller keeps, to start from or to differentiate later. No lane needs anything
// that is left in the workspace.
template <class M>
class Planner {
 public:
  using V = typename M::V;
  using Controller = MpcController<M, false>;

  Planner(Arena& arena, const Setup& setup) : single_(arena, setup) {}

  static std::size_t memory_size(const Setup& setup) {
    return (sizeof(Memory) + setup.horizon * sizeof(StageMemory)) / sizeof(V);
  }

  void solve(const PlanCall& call) {
    const Mask<V> lanes = first_lanes<V>(call.solve.lanes);
    const Mask<V> warm = recall(call, lanes);
    Solver<M>& solver = controller().solver();
    const V time = *vectors(call.solve.time);
    const Mask<V> at_same_time = solver.horizon.stages[0].time == time;
    controller().set_clock(lanes, time, call.solve.signals);
    if (any(warm)) solver.take_as_solved(warm);
    solver.start(lanes, warm, vectors(call.solve.state), at_same_time);
    if (!single_.finish(call.solve)) return;

    V& status = vectors(call.solve.outcome)[kStatus];
    each_memory(call, [](auto& memory, const auto& live) { assign_all<V>(every_lane<V>(), memory, live); });
    head(call).is_solved = status == double{kSolved} ? splat<V>(1) : V{};
    if (call.solve.sensitivities == 0) return;
    if (call.resistance != nullptr) *vectors(call.resistance) = resistance_of_hard_rows(solver.horizon);
    // Where ties were spread, the factor is new and its step has yet to be found.
    solve_forwards(solver.horizon, kNewton);
    const Mask<V> solved = lanes && status == double{kSolved};
    const Mask<V> lacking = !find_value_gradient(vectors(call.gradient)) || !plan_has_derivatives(solved);
    assign(solved && lacking, status, splat<V>(kNoDerivative));
  }

  void pull_back(const PlanCall& call) {
    const Mask<V> lanes = recall(call, first_lanes<V>(call.solve.lanes));
    Solver<M>& solver = controller().solver();
    solver.factor(lanes);
    const V* weights = vectors(call.solve.plan);
    const auto weight = [&](int k, int j) { return weights[k * Horizon<M>::kSize + j]; };
    differentiate_plan(solver.horizon, weight, controller().inexact(lanes), vectors(call.gradient));
  }

 private:
  static constexpr int kVariables = M::kStates + M::kParameters;
  using StageMemory = typename Controller::template NodeMemory<StageNode<M>>;

  struct Memory {
    V is_solved;
    typename Controller::Memory solution;
    typename Solver<M>::Aims aims;
  };

  static V* vectors(double* data) { return reinterpret_cast<V*>(data); }
  static const V* vectors(const double* data) { return reinterpret_cast<const V*>(data); }
  static Memory& head(const PlanCall& call) { return *reinterpret_cast<Memory*>(call.memory); }

  static Mask<V> are_finite(const V* gradient) {
    V poison{};
    for (int i = 0; i < kVariables; ++i) poison += 0 * gradient[i];
    return poison == 0;
  }

  Controller& controller() { return single_.controller(); }

  template <class Visit>
  void each_memory(const PlanCall& call, const Visit& visit) {
    Memory& memory = head(call);
    controller().each_memory(memory.solution, reinterpret_cast<StageMemory*>(&memory + 1), visit);
    controller().solver().each_aim(memory.aims, visit);
  }

  // Returns those of the lanes that have a solution.
  Mask<V> recall(const PlanCall& call, Mask<V> lanes) {
    controller().clear(false);
    each_memory(call, [](const auto& memory, auto& live) { assign_all<V>(every_lane<V>(), live, memory); });
    return lanes && head(call).is_solved == 1;
  }

  Mask<V> find_value_gradient(V* gradient) {
    differentiate_value(controller().solver().horizon, gradient);
    return are_finite(gradient);
  }

  // A status must be known before the weights are. These stand for any: they follow no pattern that a
  // problem's symmetry could cancel.
  Mask<V> plan_has_derivatives(Mask<V> lanes) {
    Horizon<M>& horizon = controller().solver().horizon;
    const Mask<V> inexact = controller().inexact(lanes);
    if (!any(inexact)) return every_lane<V>();
    const auto weight = [&](int k, int j) {
      return ((k * Horizon<M>::kSize + j) * 37 % 101 - 49.5) * horizon.scaling.inverse_unit[j];
    };
    V gradient[kVariables];
    return !differentiate_plan(horizon, weight, inexact, gradient) && (!inexact || are_finite(gradient));
  }

  SingleSolve<Controller> single_;
};

template <class M>
constexpr Entries make_planner_entries() {
  return {
      .solve_bytes =
          [](const Setup* setup) {
            Arena arena;
            const Planner<M> counted(arena, *setup);
            return arena.used();
          },
      .memory_size = [](const Setup* setup) { return Planner<M>::memory_size(*setup); },
      .plan =
          [](const Setup* setup, const PlanCall* call, void* workspace) {
            Arena arena(workspace);
            Planner<M> planner(arena, *setup);
            call->pulls_back != 0 ? planner.pull_back(*call) : planner.solve(*call);
          },
  };
}

}  // namespace gnmpc::kernel
