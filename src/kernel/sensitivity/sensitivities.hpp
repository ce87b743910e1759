#pragma once

#include "kernel/horizon/linearise.hpp"
#include "kernel/sensitivity/refinement.hpp"

// First derivatives of the action, by the implicit function theorem on the KKT conditions F(χ; s, θ) = 0.
// With K = ∇χF and one adjoint K a = e per input,  π_s = -a_λ₀  and  π_θ = -aᵀ ∇θF.
namespace gnmpc::kernel {

// Solves K a = `weights` on the first inputs. Returns the lanes of `inexact` that could not be refined.
template <class M, class V = typename M::V>
[[gnu::noinline]] Mask<V> solve_adjoint(Horizon<M>& horizon, int slot, const V* weights, Mask<V> inexact) {
  V natural{};  // the step that this force would cause against the cost's own curvature
  for (int c = 0; c < M::kInputs; ++c) {
    horizon.adjoint_force[c] = -weights[c];
    natural += abs(weights[c]) * horizon.scaling.unit[M::kStates + c] / horizon.scaling.cost;
  }
  solve_for_force(horizon, slot);
  if (!any(inexact)) return inexact;
  V size{};
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    for (int j = 0; j < NodeType<decltype(node)>::kSize; ++j)
      size = max(abs(node.solution(slot).dw[j]) * horizon.scaling.inverse_unit[j], size);
  });
  return refine(horizon, slot, inexact, size + natural);
}

// out[input] += aᵀ ∇θF for one node's cost and rows.
template <int kAdjoints, class M, class N, class V, int kStride>
void add_node_mixed(const Horizon<M>& horizon, const N& node, int k, double cost_step, V (*out)[kStride]) {
  using F = typename N::Function;
  if constexpr (F::kReadsParameters) {
    V weights[F::kOutputs];
    fill_multipliers(node, k, weights);
    for (int c = 0; c < kAdjoints; ++c) {
      const auto& adjoint = node.adjoints[c];
      V dweights[F::kOutputs];
      N::fill_weights(dweights, cost_step, k, [&](int i) { return adjoint.ddual[i]; });
      F::mixed(horizon.context(node, k), node.iterate.w, node.saved, weights, adjoint.dw, dweights, out[c]);
    }
  }
}

template <class M, class V, int kStride, int kAdjoints = M::kInputs>
GNMPC_PASS void add_mixed_terms(Horizon<M>& horizon, V (*out)[kStride], double cost_step = 0) {
  using Integrator = IntegratorOf<M>;
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    add_node_mixed<kAdjoints>(horizon, node, k, cost_step, out);
    if constexpr (kIsStage<decltype(node)> && M::Dynamics::kReadsParameters) {
      const auto pulls = pulls_of_multipliers(horizon, k);
      auto interval = horizon.interval(k, node.iterate.w, pulls.data());
      Integrator::prepare_mixed(interval, horizon.next_costate(k), horizon.integrator_work);
      for (int c = 0; c < kAdjoints; ++c) {
        const InteriorPulls<M, V> steps(interval.context, k,
                                        [&](int i) { return node.adjoints[c].ddual[i]; });
        interval.pulls = steps.data();
        Integrator::add_mixed(interval, node.iterate.stages, node.factors, node.adjoints[c].dw,
                              horizon.next_dcostate(k, kAdjoint + c), horizon.integrator_work, out[c]);
      }
    }
  });
}

// π_s and π_θ.
template <class M>
struct Sensitivities {
  typename M::V state[M::kInputs][M::kStates];
  typename M::V parameters[M::kInputs][extent(M::kParameters)];

  [[nodiscard]] Mask<typename M::V> are_finite() const {
    typename M::V poison{};
    for (int c = 0; c < M::kInputs; ++c) {
      for (const auto& value : state[c]) poison += 0 * value;
      for (const auto& value : parameters[c]) poison += 0 * value;
    }
    return poison == 0;
  }
};

// From the factor at the solution. Returns the lanes of `inexact` that could not be refined.
template <class M, class V = typename M::V>
[[gnu::noinline]] Mask<V> find_sensitivities(Horizon<M>& horizon, Mask<V> inexact, Sensitivities<M>& out) {
  Mask<V> singular{};
  for (int c = 0; c < M::kInputs; ++c) {
    // The adjoint for -e gives the derivatives with their sign.
    V weights[M::kInputs] = {};
    weights[c] = splat<V>(-1);
    singular = solve_adjoint(horizon, kAdjoint + c, weights, inexact) || singular;
    for (int i = 0; i < M::kStates; ++i) out.state[c][i] = horizon.stages[0].adjoints[c].dcostate[i];
    for (V& value : out.parameters[c]) value = V{};
  }
  add_mixed_terms(horizon, out.parameters);
  return singular;
}

}  // namespace gnmpc::kernel
