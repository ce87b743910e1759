#pragma once

#include "kernel/closed_loop/plant.hpp"
#include "kernel/sensitivity/sensitivities.hpp"

// The derivatives of the value function, backwards through an episode. With y = (s, a) and the plant's
// derivatives multiplied by the damping:
//
//   Q_y = R_y + γ f_yᵀ V′_s                          V_s  = Q_s + π_sᵀ Q_a
//   Q_yy = R_yy + γ (f_yᵀ V′_ss f_y + V′_s · f_yy)   V_ss = [I; π_s]ᵀ Q_yy [I; π_s]
namespace gnmpc::kernel {

template <class P, class M>
class ValueRecursion {
 public:
  using V = typename P::V;
  static constexpr int kStates = P::kStates;
  static constexpr int kInputs = P::kInputs;
  static constexpr int kSize = kStates + kInputs;
  static constexpr int kParameters = M::kParameters;

  // The value after the last step.
  void clear(Mask<V> lanes) {
    zero_all<V>(lanes, value_gradient_);
    zero_all<V>(lanes, value_hessian_);
  }

  // In the lanes whose episode ends after the step that the plant has loaded, the value is the final reward.
  // It is paid with that step, so it is not discounted.
  void start_from_final_reward(const Setup& setup, const Plant<P>& plant, const V* next, Mask<V> lanes) {
    V after[kSize] = {};
    for (int i = 0; i < kStates; ++i) after[i] = next[i];
    start_from<typename P::FinalReward>(plant.next_context(setup), after, true);
    for (int i = 0; i < kStates; ++i) {
      assign(lanes, value_gradient_[i], q_[i]);
      for (int j = 0; j <= i; ++j) assign(lanes, value_hessian_[in_triangle(i, j)], q_entry(i, j));
    }
  }

  // For the lanes whose episode is over at this step.
  void clear_q(Mask<V> lanes) {
    zero_all<V>(lanes, q_);
    zero_all<V>(lanes, q_hessian_);
  }

  // Q at the step that the plant has loaded starts as the reward, or as other terms.
  GNMPC_PASS void start_from_reward(const Setup& setup, const Plant<P>& plant, bool second_order) {
    start_from<typename P::Reward>(plant.context(setup), plant.w, second_order);
  }

  void start_from_terms(const StepTerms& terms, int step) {
    clear_q(every_lane<V>());
    const int size = terms.size;
    const V* slopes =
        reinterpret_cast<const V*>(terms.values) + std::size_t{1} * step * size * (size + 3) / 2;
    const V* curvatures = slopes + size;
    for (int i = 0; i < size; ++i) {
      q_[terms.variables[i]] = slopes[i];
      for (int j = 0; j <= i; ++j)
        q_hessian_[in_triangle(terms.variables[i], terms.variables[j])] = *curvatures++;
    }
  }

  [[gnu::noinline]] void add_next_value(const Setup& setup, const RolloutCall& call, Plant<P>& plant,
                                        Mask<V> lanes, V discount, bool second_order) {
    V costate[kStates];
    for (int i = 0; i < kStates; ++i) costate[i] = discount * call.damping * value_gradient_[i];
    plant.linearise(setup, lanes, costate);
    const auto& jacobian = plant.transition.jacobian;
    multiply_add_transposed<Plant<P>::kTransition>(q_, jacobian, costate);
    if (!second_order) return;
    add_to_triangle<IntegratorOf<P>::kCurvature>(q_hessian_, plant.transition.curvature);
    const V weight = discount * call.damping * call.damping;
    pull_back_.run(value_hessian_, jacobian, pulled_);
    for (int place = 0; place < in_triangle(kSize); ++place) q_hessian_[place] += weight * pulled_[place];
  }

  [[nodiscard]] const V* q_action() const { return q_ + kStates; }

  // g += weight · π_θᵀ Q_a
  void add_gradient(const Sensitivities<M>& policy, double weight, V* __restrict gradient) const {
    for (int c = 0; c < kInputs; ++c) {
      const V pull = weight * q_[kStates + c];
      for (int p = 0; p < kParameters; ++p) gradient[p] += pull * policy.parameters[c][p];
    }
  }

  // M₂ += weight · π_θᵀ Q_aa π_θ, on the lower triangle.
  GNMPC_PASS void add_gauss_newton(const Sensitivities<M>& policy, double weight,
                                   V* __restrict matrix) const {
    for (int p = 0; p < kParameters; ++p) {
      V pull[kInputs] = {};
      for (int c = 0; c < kInputs; ++c) {
        for (int d = 0; d < kInputs; ++d)
          pull[c] += weight * q_entry(kStates + c, kStates + d) * policy.parameters[d][p];
      }
      for (int other = 0; other <= p; ++other) {
        V sum = matrix[p * kParameters + other];
#pragma GCC unroll 8
        for (int c = 0; c < kInputs; ++c) sum += pull[c] * policy.parameters[c][other];
        matrix[p * kParameters + other] = sum;
      }
    }
  }

  // V from Q. `policy_curvature` is null, or the lower triangle of Q_a · π_ss.
  GNMPC_PASS void close_loop(const Sensitivities<M>& policy, bool second_order, const V* policy_curvature) {
    for (int i = 0; i < M::kStates; ++i) {
      for (int c = 0; c < kInputs; ++c) feedback_[Plant<P>::observed(i)][c] = policy.state[c][i];
    }
    const auto add_feedback = [&](V sum, int i, const auto& on_action) {
      for (int c = 0; c < kInputs; ++c) sum += feedback_[i][c] * on_action(c);
      return sum;
    };
    for (int i = 0; i < kStates; ++i)
      value_gradient_[i] = add_feedback(q_[i], i, [&](int c) { return q_[kStates + c]; });
    if (!second_order) return;
    for (int j = 0; j < kStates; ++j) {
      V column[kSize];  // of Q_yy [I; π_s]
      for (int i = j; i < kSize; ++i)
        column[i] = add_feedback(q_entry(i, j), j, [&](int c) { return q_entry(i, kStates + c); });
      for (int i = j; i < kStates; ++i) {
        value_hessian_[in_triangle(i, j)] =
            add_feedback(column[i], i, [&](int c) { return column[kStates + c]; });
      }
    }
    for (int i = 0; policy_curvature != nullptr && i < M::kStates; ++i) {
      for (int j = 0; j <= i; ++j) {
        value_hessian_[in_triangle(Plant<P>::observed(i), Plant<P>::observed(j))] +=
            policy_curvature[i * M::kStates + j];
      }
    }
  }

 protected:
  [[nodiscard]] V q_entry(int i, int j) const {
    return q_hessian_[i >= j ? in_triangle(i, j) : in_triangle(j, i)];
  }

  V value_gradient_[kStates];
  V value_hessian_[in_triangle(kStates)];
  V q_[kSize];
  V q_hessian_[in_triangle(kSize)];

 private:
  template <class Reward>
  void start_from(const Context<V>& context, const V* w, bool second_order) {
    V reward;
    V saved[extent(Reward::kSaved)];
    Packed<V, Reward::kJacobian> gradient;
    Reward::jacobian(context, w, &reward, gradient.values, saved);
    for (int j = 0; j < kSize; ++j) q_[j] = entry_or_zero<Reward::kJacobian>(gradient, 0, j);
    if (!second_order) return;
    const V one = splat<V>(1);
    Reward::hessian(context, w, saved, &one, pulled_);
    for (V& value : q_hessian_) value = V{};
    ByRows<Reward::kHessian>::each(
        [&](int i, int j, int place) { q_hessian_[in_triangle(i, j)] = pulled_[place]; });
  }

  BlockedPullBack<V, Plant<P>::kTransition> pull_back_;  // once a step, which is too seldom to unroll
  V pulled_[in_triangle(kSize)];
  V feedback_[kStates][kInputs];  // π_sᵀ; the rows of hidden states stay zero
};

}  // namespace gnmpc::kernel
