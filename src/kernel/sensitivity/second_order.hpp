#pragma once

#include "kernel/arena.hpp"
#include "kernel/sensitivity/sensitivities.hpp"

// Second derivatives of q · π, for weights q. Differentiating the KKT conditions twice gives
//
//   q · π_ij = -D³L[a, d_i, d_j],   K a = q,
//
// where d_i is the first-order change of (χ, θ) with the state or parameter i. One linearisation on dual
// numbers along a gives the matrix D³L[a, ·, ·]; its value parts are the right-hand sides of the d_i.
// The barrier's own third derivative is left out: it vanishes with μ wherever π is twice differentiable.
namespace gnmpc::kernel {

// The Jacobian of a function's outputs and the Hessian of their weighted sum, in w and θ, along a.
template <class E>
struct Expansion {
  using V = typename E::V;
  Packed<Dual<V>, E::kJacobian> jacobian;
  Packed<Dual<V>, E::kHessian> hessian;
};

template <class M>
class SecondOrder {
 public:
  using V = typename M::V;
  static constexpr int kStates = M::kStates;
  static constexpr int kSize = Horizon<M>::kSize;
  static constexpr int kDirections = M::kParameters > kStates ? M::kParameters : kStates;

  static SecondOrder* place(Arena& arena, int length) {
    auto* self = arena.take<SecondOrder>();
    auto* stages = arena.take<StagePart>(length);
    if (self != nullptr) self->stages_ = stages;
    return self;
  }

  // Prepares for q = `weights`. Returns the lanes of `inexact` that could not be refined.
  [[gnu::noinline]] Mask<V> expand(Horizon<M>& horizon, const V* weights, Mask<V> inexact) {
    const Mask<V> singular = solve_adjoint(horizon, kAdjoint, weights, inexact);
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
      expand_node(horizon, node, k, part(node, k).function);
      if constexpr (kIsStage<decltype(node)>) expand_dynamics(horizon, k);
    });
    return singular;
  }

  // The lower triangle of q · π_θθ, or of q · π_ss, into a square matrix.
  [[gnu::noinline]] Mask<V> contract(Horizon<M>& horizon, bool of_parameters, Mask<V> inexact, V* out) {
    const int count = of_parameters ? M::kParameters : kStates;
    Mask<V> singular{};
    for (int j = 0; j < count; ++j) {
      const int parameter = of_parameters ? j : -1;
      set_right_hand_side(horizon, parameter);
      solve_backwards(horizon, kDirection);
      V state_change[kStates] = {};
      if (!of_parameters) state_change[j] = splat<V>(1);
      const V size = solve_forwards(horizon, kDirection, state_change).in_units;
      if (any(inexact)) singular = refine(horizon, kDirection, inexact, size + 1e-6) || singular;
      for (int i = 0; i <= j; ++i) out[j * count + i] = V{};
      add_row(horizon, j, parameter, out + j * count);
    }
    return singular;
  }

 private:
  using Dynamics = typename M::Dynamics::Extended;
  using Integrator = typename M::template Integrator<Dynamics>;
  static constexpr int kIntegrated = Dynamics::kOutputs;

  // What a direction does at a node: dw, then the steps of the dynamics' and the curved rows' multipliers.
  template <class F>
  static constexpr auto curved_rows() {
    IndexList<F::kOutputs> rows;
    for (int i = 1; i < F::kOutputs; ++i) {
      bool curved = false;
      for (const int j : F::kJacobian.row[i]) curved = curved || F::kJacobian.stores(i, j);
      if (curved || F::Extended::kJacobian.row[i].size > F::kJacobian.row[i].size) rows.append(i);
    }
    return rows;
  }
  template <class F>
  static constexpr auto kCurvedRows = curved_rows<F>();

  template <class F, int kCostates>
  struct Part {
    static constexpr int kLength = F::kVariables + kCostates + kCurvedRows<F>.size;
    Expansion<typename F::Extended> function;
    V directions[kDirections][kLength];
  };
  struct StagePart : Part<typename M::Stage, kIntegrated> {
    typename Integrator::Transition transition;
  };

  StagePart& part(StageNode<M>& /*node*/, int k) { return stages_[k]; }
  auto& part(TerminalNode<M>& /*node*/, int /*k*/) { return last_; }

  template <class N, class E>
  GNMPC_PASS void expand_node(Horizon<M>& horizon, const N& node, int k, Expansion<E>& out) {
    const auto& adjoint = node.adjoints[0];
    Dual<V> w[E::kVariables] = {};
    for (int i = 0; i < N::kSize; ++i) w[i] = {node.iterate.w[i], adjoint.dw[i]};
    V multipliers[E::kOutputs];
    fill_multipliers(node, k, multipliers);
    Dual<V> weights[E::kOutputs];
    for (int i = 0; i < E::kOutputs; ++i) {
      weights[i] = {multipliers[i], i > 0 && N::is_active(i - 1, k) ? adjoint.ddual[i - 1] : V{}};
    }
    Dual<V> values[E::kOutputs];
    Dual<V> saved[extent(E::kSaved)];
    if constexpr (kHasInteriorRows<typename N::Function>) {
      for (Dual<V>& entry : out.jacobian.values) entry = Dual<V>{};
    }
    E::jacobian(horizon.context(node, k), w, values, out.jacobian.values, saved);
    E::hessian(horizon.context(node, k), w, saved, weights, out.hessian.values);
  }

  void expand_dynamics(Horizon<M>& horizon, int k) {
    const StageNode<M>& stage = horizon.stages[k];
    const V* dw = stage.adjoints[0].dw;
    Dual<V> w[Dynamics::kVariables] = {};
    for (int i = 0; i < kSize; ++i) w[i] = {stage.iterate.w[i], dw[i]};
    Dual<V> costate[kIntegrated];
    for (int i = 0; i < kIntegrated; ++i)
      costate[i] = {horizon.next_costate(k)[i], horizon.next_dcostate(k, kAdjoint)[i]};
    typename Integrator::Stages stages;
    if constexpr (Integrator::kImplicit)
      IntegratorOf<M>::lift(stage.iterate.stages, stage.factors, dw, stages);
    const InteriorPulls<M, Dual<V>> pulls(horizon.context(stage, k), k, [&](int i) {
      return Dual<V>{stage.iterate.rows[i].dual, stage.adjoints[0].ddual[i]};
    });
    const Interval<Dynamics> interval{.context = horizon.context(stage, k),
                                      .duration = splat<V>(horizon.setup->sample_time),
                                      .w = w,
                                      .pulls = pulls.data()};
    Integrator::linearise(interval, stages, costate, work_, factors_, stages_[k].transition);
    if constexpr (kHasInteriorRows<typename M::Stage>)
      expand_interior_rows(interval.context, stages_[k].function);
  }

  // A stage with such rows has an entry for each parameter of the dynamics, which the function itself writes
  // or leaves at zero.
  void expand_interior_rows(const Context<V>& context, Expansion<typename M::Stage::Extended>& function) {
    using E = typename M::Stage::Extended;
    each_interior_row<typename M::Stage>(context, [&](int i, const InteriorPoint& at, V factor) {
      const auto add_slope = [&](int column, int j) {
        if (!E::kJacobian.has(1 + i, column)) return;
        Dual<V>& slope = stored<E::kJacobian>(function.jacobian, 1 + i, column);
        slope += factor * Integrator::stage_slope(work_, at.step, at.stage, at.state, j);
      };
      for (int j = 0; j < kSize; ++j) add_slope(j, j);
      for (int p = 0; p < M::kParameters; ++p) {
        if (Dynamics::kSlot[p] >= 0) add_slope(E::kSlot[p], Dynamics::kSlot[p]);
      }
    });
  }

  // An entry in the column of a parameter, which is -1 if the function does not read it.
  template <const auto& kPattern>
  static Dual<V> in_column(const Packed<Dual<V>, kPattern>& matrix, int i, int column) {
    return column >= 0 ? entry_or_zero<kPattern>(matrix, i, column) : Dual<V>{};
  }

  // ∇θF for one parameter, or zero.
  GNMPC_PASS void set_right_hand_side(Horizon<M>& horizon, int parameter) {
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
      using N = NodeType<decltype(node)>;
      using E = typename N::Function::Extended;
      auto& system = node.systems[kDirection];
      const auto& function = part(node, k).function;
      const int slot = parameter >= 0 ? E::kSlot[parameter] : -1;
      each_index<N::kSize>([&](int i) {
        system.gradient[i] = in_column<kMirrored<E::kHessian>>(function.hessian, i, slot).value;
      });
      each_index<N::kRows>(
          [&](int i) { system.offset[i] = in_column<E::kJacobian>(function.jacobian, 1 + i, slot).value; });
      if constexpr (kIsStage<N>) {
        const auto& transition = stages_[k].transition;
        const int own = parameter >= 0 ? Dynamics::kSlot[parameter] : -1;
        each_index<kIntegrated>([&](int i) {
          system.defect[i] = in_column<Integrator::kJacobian>(transition.jacobian, i, own).value;
        });
        each_index<kSize>([&](int i) {
          system.gradient[i] +=
              in_column<kMirrored<Integrator::kCurvature>>(transition.curvature, i, own).value;
        });
      }
    });
  }

  // One function's share of D³L[a, ·, d]: on w and on the listed outputs' multipliers it goes to `on_w`
  // and `on_multipliers`; on θ it goes straight to the result.
  template <class E, int kOwn, const auto& kOutputs, const auto& kJacobian, const auto& kLower>
  static void apply(const Packed<Dual<V>, kJacobian>& jacobian, const Packed<Dual<V>, kLower>& hessian,
                    int parameter, const V* dw, const V* dmultipliers, V* on_w, V* on_multipliers, V* row) {
    const int slot = parameter >= 0 ? E::kSlot[parameter] : -1;
    const auto pull = [&](int a) {
      V sum = in_column<kMirrored<kLower>>(hessian, a, slot).slope;
      each_index<kOwn>([&](int b) {
        if (kMirrored<kLower>.has(a, b)) sum += entry<kMirrored<kLower>>(hessian, a, b).slope * dw[b];
      });
      each_index<kOutputs.size>([&](int n) {
        if (kJacobian.has(kOutputs.indices[n], a))
          sum += entry<kJacobian>(jacobian, kOutputs.indices[n], a).slope * dmultipliers[n];
      });
      return sum;
    };
    each_index<kOwn>([&](int a) { on_w[a] += pull(a); });
    for (int other = 0; other <= parameter; ++other) {
      if (E::kSlot[other] >= 0) row[other] -= pull(E::kSlot[other]);
    }
    each_index<kOutputs.size>([&](int n) {
      const int output = kOutputs.indices[n];
      V sum = in_column<kJacobian>(jacobian, output, slot).slope;
      each_index<kOwn>([&](int b) {
        if (kJacobian.has(output, b)) sum += entry<kJacobian>(jacobian, output, b).slope * dw[b];
      });
      on_multipliers[n] = sum;
    });
  }

  static constexpr auto kEveryState = [] {
    IndexList<kIntegrated> all;
    for (int i = 0; i < kIntegrated; ++i) all.append(i);
    return all;
  }();

  // Stores direction j, and subtracts D³L[a, d_i, d_j] from row[i] for each i ≤ j.
  GNMPC_PASS void add_row(Horizon<M>& horizon, int j, int parameter, V* __restrict row) {
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
      using N = NodeType<decltype(node)>;
      using F = typename N::Function;
      auto& own = part(node, k);
      constexpr int kLength = NodeType<decltype(own)>::kLength;
      constexpr int kFirstRow = kLength - kCurvedRows<F>.size;
      const auto& system = node.systems[kDirection];
      V* direction = own.directions[j];
      GNMPC_UNROLL
      for (int i = 0; i < N::kSize; ++i) direction[i] = system.dw[i];
      GNMPC_UNROLL
      for (int n = 0; n < kCurvedRows<F>.size; ++n) {
        const int i = kCurvedRows<F>.indices[n] - 1;
        direction[kFirstRow + n] = N::is_active(i, k) ? system.ddual[i] : V{};
      }
      V image[kLength] = {};
      apply<typename F::Extended, N::kSize, kCurvedRows<F>, F::Extended::kJacobian, F::Extended::kHessian>(
          own.function.jacobian, own.function.hessian, parameter, direction, direction + kFirstRow, image,
          image + kFirstRow, row);
      if constexpr (kIsStage<N>) {
        GNMPC_UNROLL
        for (int i = 0; i < kIntegrated; ++i) direction[kSize + i] = horizon.next_dcostate(k, kDirection)[i];
        apply<Dynamics, kSize, kEveryState, Integrator::kJacobian, Integrator::kCurvature>(
            own.transition.jacobian, own.transition.curvature, parameter, direction, direction + kSize, image,
            image + kSize, row);
      }
      for (int i = 0; i <= j; ++i) {
        V sum = row[i];
        GNMPC_UNROLL
        for (int n = 0; n < kLength; ++n) sum -= image[n] * own.directions[i][n];
        row[i] = sum;
      }
    });
  }

  StagePart* stages_;
  Part<typename M::Terminal, 0> last_;
  typename Integrator::Work work_;
  typename Integrator::Factors factors_;
};

}  // namespace gnmpc::kernel
