#pragma once

#include "kernel/interior_point/solver.hpp"
#include "kernel/interior_point/summary.hpp"
#include "kernel/sensitivity/second_order.hpp"
#include "kernel/sensitivity/ties.hpp"

namespace gnmpc::kernel {

// An MPC as the closed loop sees it. ExplicitPolicy has the same members.
template <class M, bool kWithSecondOrder>
class MpcController {
 public:
  using Model = M;
  using V = typename M::V;
  static constexpr bool kSecondOrder = kWithSecondOrder;

  // Returns null if the arena only counts. `solutions` is how many remember() may keep.
  static MpcController* place(Arena& arena, const Setup& setup, int solutions) {
    auto* self = arena.take<MpcController>();
    auto* stages = arena.take<StageNode<M>>(setup.horizon);
    if (self != nullptr) self->solver_.attach(setup, stages);
    if constexpr (kSecondOrder) {
      auto* second_order = SecondOrder<M>::place(arena, setup.horizon);
      auto* memories = arena.take<Memory>(solutions);
      auto* stage_memories = arena.take<NodeMemory<StageNode<M>>>(std::size_t{1} * solutions * setup.horizon);
      if (self != nullptr) {
        self->second_order_ = second_order;
        self->memories_ = memories;
        self->stage_memories_ = stage_memories;
      }
    }
    return self;
  }

  void clear(bool reuses_factors) { solver_.clear(reuses_factors); }

  void start(Mask<V> lanes, Mask<V> warm, const V* state, V time, const double* const* signals) {
    set_clock(lanes, time, signals);
    solver_.start(lanes, warm, state);
  }

  // `signals[lane]` has a row per node.
  void set_clock(Mask<V> lanes, V time, const double* const* signals) {
    Horizon<M>& horizon = solver_.horizon;
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
      assign(lanes, node.time, time + k * horizon.setup->sample_time);
      for (int index = 0; index < kWidth<V>; ++index) {
        if (!lane(lanes, index)) continue;
        for (int i = 0; i < M::kSignals; ++i)
          set_lane(node.signals[i], index, signals[index][k * M::kSignals + i]);
      }
    });
  }

  void find_step() { solver_.find_step(); }
  void take_step() { solver_.take_step(); }
  void pause() { solver_.pause(); }
  void polish() { solver_.polish(); }
  void release(Mask<V> lanes) { solver_.release(lanes); }
  [[nodiscard]] Mask<V> running() const { return solver_.running(); }
  [[nodiscard]] const V* action() const { return solver_.action(); }

  void report(V* outcome) const {
    outcome[kStatus] = solver_.status;
    outcome[kIterations] = solver_.iterations;
    outcome[kCulprit] = solver_.culprit;
    const Horizon<M>& horizon = solver_.horizon;
    Mask<V> saturated = every_lane<V>();
    for (int c = 0; c < M::kInputs; ++c)
      saturated =
          saturated && is_at_bound(*horizon.setup, c, action()[c], horizon.scaling.unit[M::kStates + c]);
    outcome[kSaturated] = saturated ? splat<V>(1) : V{};
  }

  // Of lanes that the last find_step() left solved.
  void describe(V* cost, V* residual, V* plan) {
    Horizon<M>& horizon = solver_.horizon;
    *cost = optimal_cost(horizon);
    if (residual != nullptr) *residual = kkt_residual(horizon);
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
      for (int i = 0; i < NodeType<decltype(node)>::kSize; ++i) {
        plan[k * Horizon<M>::kSize + i] = node.iterate.w[i] + node.systems[kNewton].dw[i];
      }
    });
  }

  // Likewise. Returns the lanes whose action has no derivative.
  Mask<V> differentiate(Mask<V> lanes, Sensitivities<M>& out) {
    const Mask<V> singular = find_sensitivities(solver_.horizon, inexact(lanes), out);
    if (const Mask<V> tied = lanes && action_is_tied(solver_.horizon); M::kParameters > 0 && any(tied)) {
      spread_jumps(solver_.horizon, tied, out, scratch_);
      solver_.refactor();
    }
    return lanes && (singular || solver_.horizon.infinite_slope || !out.are_finite() || is_steep(out));
  }

  // The lower triangles of weights · π_ss and weights · π_θθ; either may be null. Returns the lanes in
  // which they do not exist.
  Mask<V> differentiate_twice(Mask<V> lanes, const V* weights, V* of_state, V* of_parameters) {
    const Mask<V> stiff = inexact(lanes);
    Mask<V> singular = second_order_->expand(solver_.horizon, weights, stiff);
    if (of_state != nullptr)
      singular = second_order_->contract(solver_.horizon, false, stiff, of_state) || singular;
    if (of_parameters != nullptr)
      singular = second_order_->contract(solver_.horizon, true, stiff, of_parameters) || singular;
    return singular;
  }

  // Keeps one lane's solution under a number, and brings all lanes' back with their factors.
  void remember(int index, int number) {
    each_memory(memories_[number], stage_memories(number),
                [&](auto& memory, const auto& live) { copy_lane<V>(index, memory, live); });
  }
  void recall(Mask<V> lanes, int number) {
    each_memory(memories_[number], stage_memories(number),
                [&](const auto& memory, auto& live) { assign_all<V>(every_lane<V>(), live, memory); });
    solver_.factor(lanes);
  }

  // ---- For planning/planner.hpp too

  template <class N>
  struct NodeMemory {
    typename N::Iterate iterate;
    V time;
    decltype(N::signals) signals;
  };
  struct Memory {
    NodeMemory<TerminalNode<M>> last;
    Scaling<M> scaling;
    V barrier;
    V last_regularisation;
  };

  template <class Visit>
  void each_memory(Memory& memory, NodeMemory<StageNode<M>>* stages, const Visit& visit) {
    Horizon<M>& horizon = solver_.horizon;
    const auto visit_node = [&](auto& kept, auto& node) {
      visit(kept.iterate, node.iterate);
      visit(kept.time, node.time);
      visit(kept.signals, node.signals);
    };
    for (int k = 0; k < horizon.length; ++k) visit_node(stages[k], horizon.stages[k]);
    visit_node(memory.last, horizon.last);
    visit(memory.scaling, horizon.scaling);
    visit(memory.barrier, horizon.barrier);
    visit(memory.last_regularisation, solver_.last_regularisation);
  }

  // The lanes whose factor is not that of the exact KKT matrix.
  Mask<V> inexact(Mask<V> lanes) {
    return lanes &&
           (solver_.regularisation > 0 || is_flat(solver_.horizon) || has_stiff_rows(solver_.horizon));
  }

  Solver<M>& solver() { return solver_; }

 private:
  NodeMemory<StageNode<M>>* stage_memories(int number) {
    return stage_memories_ + number * solver_.horizon.length;
  }

  // Where only the smoothing of a root keeps π_s finite. At a width of 1e-6 it would be this many units.
  Mask<V> is_steep(const Sensitivities<M>& found) {
    constexpr double kSteep = 1e3;
    const Scaling<M>& scaling = solver_.horizon.scaling;
    V steepest{};
    for (int c = 0; kHasKinks<M> && c < M::kInputs; ++c) {
      for (int i = 0; i < M::kStates; ++i)
        steepest =
            max(abs(found.state[c][i]) * scaling.unit[i] * scaling.inverse_unit[M::kStates + c], steepest);
    }
    return any(steepest > kSteep) ? steepest > kSteep && starts_at_a_root(solver_.horizon) : Mask<V>{};
  }

  Solver<M> solver_;
  Sensitivities<M> scratch_;
  SecondOrder<M>* second_order_;
  Memory* memories_;
  NodeMemory<StageNode<M>>* stage_memories_;
};

}  // namespace gnmpc::kernel
