#pragma once

#include "kernel/horizon/barrier_row.hpp"
#include "kernel/horizon/pull_back.hpp"
#include "kernel/integrators/ode_point.hpp"
#include "kernel/interface.hpp"

// The storage of one optimal control problem per lane. A model M of an MPC has
//
//   using V;  kStates, kInputs, kParameters, kSignals, kStageConstants
//   kPreviousInput[]                 the input that each state after the integrated ones remembers
//   kRemembered[]                    and the variable that it takes over, counted from the first input
//   kHoldsInput                      if it has a control horizon: the stage constant that says where
//   Dynamics, Stage, Terminal        functions of w = (state, input), and of the state
//   template <class F> Integrator
//   Kinks, kKinkUse[]                see interior_point/smoothing.hpp
//   kIsQuadratic                     the costs are at most quadratic, and all else is linear
//   kHasTolerance                    Setup::tolerance is the user's; see interior_point/chord_step.hpp
//   kSensitivityOrder                the highest derivative of the action that there is room for
namespace gnmpc::kernel {

// The right-hand sides that share one factorisation. kAdjoint is followed by one more per further input.
enum SystemSlot : int { kNewton, kCorrection, kDirection, kAdjoint };

template <class V, int kStates, int kSize, int kRows>
struct NodeSolution {
  V dw[kSize];
  V dcostate[kStates];
  V ddual[extent(kRows)];
};

// One node's part of the Newton system
//
//   H dw + Jᵀ dy + Gᵀ dλ⁺ - dλ + gradient = 0,   G dw - dx⁺ + defect = 0,   J dw - R dy + offset = 0.
template <class V, int kStates, int kSize, int kRows>
struct NodeSystem : NodeSolution<V, kStates, kSize, kRows> {
  V gradient[kSize];
  V defect[kStates];
  V offset[extent(kRows)];

  V value_gradient[kStates];  // of the cost to go
  V feedforward[extent(kSize - kStates)];
};

template <class M>
constexpr int kKinks = M::Kinks::kOutputs;
template <class M>
constexpr bool kHasKinks = kKinks<M> != 0;

template <class M>
constexpr bool kHasControlHorizon = requires {
  M::kHoldsInput;
};

template <class M>
constexpr int kink_slopes() {
  if constexpr (kHasKinks<M>) return M::Kinks::kJacobian.places;
  return 0;
}

template <class M, class F, class Stages>
struct Node {
  using V = typename M::V;
  using Function = F;
  static constexpr int kStates = M::kStates;
  static constexpr int kSize = F::kVariables;
  static constexpr int kRows = F::kOutputs - 1;
  using Solution = NodeSolution<V, kStates, kSize, kRows>;
  using System = NodeSystem<V, kStates, kSize, kRows>;

  struct Iterate {
    V w[kSize];
    V costate[kStates];  // the multiplier of the dynamics that lead here
    RowVariables<V> rows[extent(kRows)];
    Stages stages;
  };

  Iterate iterate;
  V time;
  V signals[extent(kHasKinks<M> ? kink_signal(M::kSignals, kKinks<M>, kWidthSlot) : M::kSignals)];

  V values[1 + kRows];  // the cost, then the rows
  Packed<V, F::kJacobian> jacobian;
  V saved[extent(F::kSaved)];
  Packed<V, F::kHessian> hessian;
  V gain[extent(kRows)];                  // 1 / R; 0 for a row that does not hold here
  V value_hessian[in_triangle(kStates)];  // P
  System systems[M::kSensitivityOrder > 1 ? kDirection + 1 : kDirection];
  // An adjoint's right-hand side is Horizon::adjoint_force alone.
  Solution adjoints[M::kSensitivityOrder > 0 ? M::kInputs : 1];
  Iterate trial;
  struct KinkStep {
    V argument, change, slope;  // slope: of the smoothed corner after the step, to first order
  } kink_steps[extent(kKinks<M>)];

  Solution& solution(int slot) { return slot < kAdjoint ? systems[slot] : adjoints[slot - kAdjoint]; }

  V& kink(int i, KinkSlot slot) { return signals[kink_signal(M::kSignals, i, slot)]; }

  // The weights of the function's outputs, or their step: the cost's, then each row's.
  template <class RowWeight>
  static void fill_weights(V* weights, double cost, int k, const RowWeight& row_weight) {
    weights[0] = splat<V>(cost);
    each_index<kRows>([&](int i) { weights[1 + i] = row_weight(i); });
    clear_idle_rows(k, weights + 1);
  }

  // Zeroes the entries of the rows that do not hold at node k.
  GNMPC_INLINE static void clear_idle_rows(int k, V* by_row) {
    if (k > 0) return;
    each_index<kRows>([&](int i) {
      if (!F::kRow[i].at_first_stage) by_row[i] = V{};
    });
  }

  static constexpr bool is_active(int row, int k) { return k > 0 || F::kRow[row].at_first_stage; }

  // Calls visit(i, kind) for the rows that hold at node k.
  template <class Visit>
  static void each_row(int k, const Visit& visit) {
    for (int i = 0; i < kRows; ++i) {
      if (is_active(i, k)) visit(i, F::kRow[i].kind);
    }
  }

  // The same, unrolled: for the passes of every warm solve.
  template <class Visit>
  GNMPC_INLINE static void each_row_unrolled(int k, const Visit& visit) {
    each_index<kRows>([&](int i) {
      if (is_active(i, k)) visit(i, F::kRow[i].kind);
    });
  }
};

template <class M>
using IntegratorOf = typename M::template Integrator<typename M::Dynamics>;

template <class M>
using TerminalNode = Node<M, typename M::Terminal, ExplicitIntegrator::Stages>;

template <class M>
struct StageNode : Node<M, typename M::Stage, typename IntegratorOf<M>::Stages> {
  // Row c is the column of L that eliminates input c; its diagonal entry is 1 / the pivot.
  typename M::V elimination[M::kInputs][M::kStates + M::kInputs];
  typename IntegratorOf<M>::Transition transition;
  typename IntegratorOf<M>::Factors factors;
};

// The pattern of G: the integrator's rows, and a 1 for each remembered value.
template <int kIntegrated, int kSize, int kStates>
constexpr Pattern<kStates, kSize> with_memory(const Pattern<kIntegrated, kSize>& integrated,
                                              const int* remembered) {
  Pattern<kStates, kSize> all;
  for (int i = 0; i < kIntegrated; ++i) {
    for (const int j : integrated.row[i]) all.insert(i, j, integrated.place(i, j));
  }
  for (int i = kIntegrated; i < kStates; ++i) all.insert(i, kStates + remembered[i - kIntegrated], kPlusOne);
  return all;
}

template <class M>
constexpr auto kTransition = with_memory<M::Dynamics::kOutputs, M::kStates + M::kInputs, M::kStates>(
    IntegratorOf<M>::kJacobian, M::kRemembered);

// The range of a variable's bounds, or 0 if it is so wide that it may stand for "no bound".
inline double plain_range(const Setup& setup, int variable) {
  return setup.range[variable] < 1e5 ? setup.range[variable] : 0;
}

// What makes tolerances, norms and regularisation independent of the user's units.
template <class M>
struct Scaling {
  using V = typename M::V;
  V cost;
  V own_cost;                         // what `cost` would be without the pull of the rows
  V motion[M::kStates + M::kInputs];  // how far each variable typically moves
  V least_motion[M::kStates +
                 M::kInputs];  // what the episode has shown of that, for when the plan is at rest
  V unit[M::kStates + M::kInputs];
  V inverse_unit[M::kStates + M::kInputs];
  V inverse_range[M::kStates + M::kInputs];  // 0 where the bounds say nothing of the motion
  // An input that no pair of bounds centres pays ½ μ anchor (u - rest)², which picks one of tied plans.
  V rest[M::kInputs];
  V anchor[M::kInputs];
  Proximity<V> proximity;
  V smoothing;  // the kinks' widths, as a share of these sizes
  V kink_size[extent(kKinks<M>)];
  V kink_units[M::kStates + M::kInputs];  // that they were measured in
  RowScale<V> stage_rows[M::Stage::kOutputs];
  RowScale<V> terminal_rows[M::Terminal::kOutputs];
};

template <class M>
struct Horizon {
  using V = typename M::V;
  static constexpr int kStates = M::kStates;
  static constexpr int kIntegrated = M::Dynamics::kOutputs;
  static constexpr int kSize = M::kStates + M::kInputs;

  struct RiccatiWork {
    V hessian[in_triangle(kSize)];  // Q
    PullBack<V, kTransition<M>> pull_back;
  };

  const Setup* setup;
  int length;
  StageNode<M>* stages;
  TerminalNode<M> last;
  Scaling<M> scaling;
  V least_pivot;           // of the factor, in the variables' units
  V barrier;               // μ, relative to the cost's scale
  Mask<V> infinite_slope;  // where a derivative with respect to the initial state is not finite
  typename IntegratorOf<M>::Work integrator_work;
  RiccatiWork riccati_work;
  PackedValues<V, kink_slopes<M>()> kink_jacobian;
  V adjoint_force[M::kInputs];     // the gradient at the first inputs, for the adjoint that was solved last
  V coupling[kIntegrated][kSize];  // the largest |G| over the stages

  [[nodiscard]] V absolute_barrier() const { return barrier * scaling.cost; }

  template <class N>
  [[nodiscard]] Context<V> context(const N& node, int k) const {
    const auto* stage_constants = reinterpret_cast<const V*>(setup->stage_constants);
    return {reinterpret_cast<const V*>(setup->constants),
            stage_constants + k * M::kStageConstants,
            node.signals,
            nullptr,
            node.time,
            setup->tables};
  }

  [[nodiscard]] Interval<typename M::Dynamics> interval(int k, const V* w, const V* pulls = nullptr) const {
    return {
        .context = context(stages[k], k), .duration = splat<V>(setup->sample_time), .w = w, .pulls = pulls};
  }

  // Whether stage k must keep the input of the one before.
  [[nodiscard]] bool holds_input([[maybe_unused]] int k) const {
    if constexpr (kHasControlHorizon<M>)
      return k < length && lane(context(stages[k], k).stage_constants[M::kHoldsInput], 0) != 0;
    return false;
  }

  // A part of the node after stage k that has the same type in both kinds of node.
  template <class Part>
  auto next(int k, const Part& part) {
    return k + 1 < length ? part(stages[k + 1]) : part(last);
  }
  V* next_state(int k) {
    return next(k, [](auto& node) -> V* { return node.iterate.w; });
  }
  V* next_costate(int k) {
    return next(k, [](auto& node) -> V* { return node.iterate.costate; });
  }
  V* next_dcostate(int k, int slot) {
    return next(k, [slot](auto& node) -> V* { return node.solution(slot).dcostate; });
  }

  // Calls visit(node, its rows' scales, k) from the first node to the last.
  template <class Visit>
  void each_node(const Visit& visit) {
    for (int k = 0; k < length; ++k) visit(stages[k], scaling.stage_rows, k);
    visit(last, scaling.terminal_rows, length);
  }
};

// The second and the first derivative of an input's anchor term.
template <class M, class V = typename M::V>
V anchor_stiffness(const Horizon<M>& horizon, int input) {
  return horizon.absolute_barrier() * horizon.scaling.anchor[input];
}

template <class M, class V>
V anchor_force(const Horizon<M>& horizon, const V* w, int input) {
  return anchor_stiffness(horizon, input) * (w[M::kStates + input] - horizon.scaling.rest[input]);
}

template <class N>
using NodeType = std::remove_reference_t<N>;

template <class N>
constexpr bool kIsStage = NodeType<N>::kSize > NodeType<N>::kStates;

// The integrator's unknowns, `length` along the step dw.
template <class M, class V = typename M::V>
[[gnu::noinline]] void move_stages(const StageNode<M>& stage, const typename M::V* dw, V length,
                                   typename IntegratorOf<M>::Stages& moved) {
  IntegratorOf<M>::move(stage.factors, dw, length, stage.iterate.stages, moved);
}

// The state after a stage, from the integrator's result and the stage's w.
template <class M, class V>
V successor(const V* integrated, const V* w, int i) {
  constexpr int kIntegrated = M::Dynamics::kOutputs;
  return i < kIntegrated ? integrated[i] : w[M::kStates + M::kRemembered[i - kIntegrated]];
}

}  // namespace gnmpc::kernel
