#pragma once

#include "kernel/interior_point/starting_point.hpp"
#include "kernel/sensitivity/second_order.hpp"

namespace gnmpc::kernel {

// A controller that is a formula, M::Policy, of the state. It has the members of MpcController.
template <class M, bool kWithSecondOrder>
class ExplicitPolicy {
 public:
  using Model = M;
  using V = typename M::V;
  using F = typename M::Policy;
  static constexpr bool kSecondOrder = kWithSecondOrder;

  static ExplicitPolicy* place(Arena& arena, const Setup& setup, int solutions) {
    auto* self = arena.take<ExplicitPolicy>();
    auto* memories = arena.take<Argument>(solutions);
    if constexpr (kSecondOrder) {
      auto* extended = arena.take<Expansion<typename F::Extended>>();
      if (self != nullptr) self->extended_ = extended;
    }
    if (self != nullptr) {
      self->setup_ = &setup;
      self->memories_ = memories;
    }
    return self;
  }

  void clear(bool /*reuses_factors*/) {}

  void start(Mask<V> lanes, Mask<V> warm, const V* state, V time, const double* const* signals) {
    for (int i = 0; i < M::kStates; ++i) assign(lanes, argument_.state[i], state[i]);
    assign(lanes, argument_.time, time);
    for (int index = 0; index < kWidth<V>; ++index) {
      if (!lane(lanes, index)) continue;
      for (int i = 0; i < M::kSignals; ++i) set_lane(argument_.signals[i], index, signals[index][i]);
    }
    V proposed[M::kInputs];
    F::value(context(), argument_.state, proposed);
    Mask<V> finite = every_lane<V>();
    for (const V& value : proposed) finite = finite && is_finite(value);
    assign(lanes, status_, finite ? splat<V>(kSolved) : splat<V>(kNotANumber));
    for (int c = 0; c < M::kInputs; ++c) {
      const V held = warm ? action_[c] : clip_input(*setup_, c, V{});
      assign(lanes, action_[c], finite ? proposed[c] : held);
    }
  }

  void find_step() {}
  void take_step() {}
  void pause() {}
  void polish() {}
  void release(Mask<V> /*lanes*/) {}
  void describe(V* /*cost*/, V* /*residual*/, V* /*plan*/) {}
  [[nodiscard]] Mask<V> running() const { return Mask<V>{}; }
  [[nodiscard]] const V* action() const { return action_; }

  void report(V* outcome) const {
    outcome[kStatus] = status_;
    outcome[kIterations] = outcome[kCulprit] = V{};
    Mask<V> saturated = every_lane<V>();
    for (int c = 0; c < M::kInputs; ++c) {
      const V size = min(splat<V>(setup_->input_max[c] - setup_->input_min[c]), 1 + abs(action_[c]));
      saturated = saturated && is_at_bound(*setup_, c, action_[c], size);
    }
    outcome[kSaturated] = saturated ? splat<V>(1) : V{};
  }

  Mask<V> differentiate(Mask<V> lanes, Sensitivities<M>& out) {
    V values[M::kInputs];
    V saved[extent(F::kSaved)];
    F::jacobian(context(), argument_.state, values, jacobian_.values, saved);
    const V no_weights[M::kInputs] = {};
    const V no_step[M::kStates] = {};
    for (int c = 0; c < M::kInputs; ++c) {
      for (int i = 0; i < M::kStates; ++i) out.state[c][i] = entry_or_zero<F::kJacobian>(jacobian_, c, i);
      for (V& value : out.parameters[c]) value = V{};
      V chosen[M::kInputs] = {};
      chosen[c] = splat<V>(1);
      F::mixed(context(), argument_.state, saved, no_weights, no_step, chosen, out.parameters[c]);
    }
    return lanes && !out.are_finite();
  }

  Mask<V> differentiate_twice(Mask<V> /*lanes*/, const V* weights, V* of_state, V* of_parameters) {
    using E = typename F::Extended;
    Dual<V> w[E::kVariables] = {};
    for (int i = 0; i < M::kStates; ++i) w[i].value = argument_.state[i];
    Dual<V> dual_weights[M::kInputs] = {};
    for (int c = 0; c < M::kInputs; ++c) dual_weights[c].value = weights[c];
    Dual<V> values[M::kInputs];
    Dual<V> saved[extent(E::kSaved)];
    E::jacobian(context(), w, values, extended_->jacobian.values, saved);
    E::hessian(context(), w, saved, dual_weights, extended_->hessian.values);
    const auto curvature = [&](int i, int j) {
      return entry_or_zero<E::kHessian>(extended_->hessian, i, j).value;
    };
    for (int i = 0; of_state != nullptr && i < M::kStates; ++i) {
      for (int j = 0; j <= i; ++j) of_state[i * M::kStates + j] = curvature(i, j);
    }
    for (int i = 0; of_parameters != nullptr && i < M::kParameters; ++i) {
      for (int j = 0; j <= i; ++j) {
        const bool read = E::kSlot[i] >= 0 && E::kSlot[j] >= 0;
        of_parameters[i * M::kParameters + j] = read ? curvature(E::kSlot[i], E::kSlot[j]) : V{};
      }
    }
    return Mask<V>{};
  }

  void remember(int index, int number) { copy_lane<V>(index, memories_[number], argument_); }
  void recall(Mask<V> /*lanes*/, int number) { argument_ = memories_[number]; }

 private:
  struct Argument {
    V state[M::kStates];
    V time;
    V signals[extent(M::kSignals)];
  };

  [[nodiscard]] Context<V> context() const {
    return {reinterpret_cast<const V*>(setup_->constants),
            nullptr,
            argument_.signals,
            nullptr,
            argument_.time,
            setup_->tables};
  }

  const Setup* setup_;
  Argument argument_;
  Argument* memories_;
  V action_[M::kInputs];
  V status_;
  Packed<V, F::kJacobian> jacobian_;
  Expansion<typename F::Extended>* extended_;
};

}  // namespace gnmpc::kernel
