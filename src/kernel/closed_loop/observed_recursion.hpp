#pragma once

#include "kernel/closed_loop/value_recursion.hpp"
#include "kernel/observer/covariance_adjoint.hpp"

// The value recursion over the plant's state and the observer's together. Q is a function of y = (s, a, x̂),
// and V of z = (s, x̂⁻). With E = ∂z′/∂y from the plant and the model, and T = ∂y/∂z from the sensors, the
// gain and the controller,
//
//   Q_y = R_y + γ Eᵀ V′_z     Q_yy = R_yy + γ (Eᵀ V′_zz E + V′_z · z′_yy)     V_z = Tᵀ Q_y     V_zz = Tᵀ Q_yy
//   T
//
// The gradients also get the covariance's part, and are exact. The Hessians hold the gain fixed, and leave
// out the sensors' curvature.
namespace gnmpc::kernel {

template <class P, class M>
class ObservedRecursion : public ValueRecursion<P, M> {
  using Base = ValueRecursion<P, M>;

 public:
  using V = typename P::V;
  using Step = Estimate<M>;

  void clear(Mask<V> lanes) {
    if (!any(lanes)) return;
    Base::clear(lanes);
    zero_all<V>(lanes, v_);
    zero_all<V>(lanes, v_hessian_);
    if constexpr (kCovarianceMoves<M>) covariance_.clear(lanes);
  }

  // After add_next_value(), when Q has the terms of the reward and of V′_s. `next` is null at the last step,
  // and zero in the lanes that do not go on.
  [[gnu::noinline]] void add_observer(const Setup& setup, const RolloutCall& call, const Plant<P>& plant,
                                      ObserverModel<M>& model, Mask<V> going_on, const Step& step,
                                      const Step* next, bool second_order) {
    joint_q_.clear();
    for (int i = 0; i < kPlantSize; ++i) joint_q_(i) = this->q_[i];
    if (second_order) joint_hessian_.clear();
    for (int i = 0; second_order && i < kPlantSize; ++i) {
      for (int j = 0; j < kPlantSize; ++j) joint_hessian_(i, j) = this->q_entry(i, j);
    }
    if (next != nullptr && any(going_on))
      add_prediction(setup, call, plant, model, going_on, step, *next, second_order);
    for (int i = P::kStates; i < kPlantSize; ++i) {
      this->q_[i] = joint_q_(i);
      for (int j = P::kStates; second_order && j <= i; ++j)
        this->q_hessian_[in_triangle(i, j)] = joint_hessian_(i, j);
    }
  }

  // V from Q, at the step that the plant has loaded.
  [[gnu::noinline]] void close_observed_loop(const Setup& setup, const Plant<P>& plant,
                                             ObserverModel<M>& model, const Step& step,
                                             const Sensitivities<M>& policy, bool second_order) {
    model.set_measurement(step, step.predicted);
    set_feedback(setup, plant, model, step, policy);
    set_product(v_, transposed(feedback_), joint_q_);
    if constexpr (kCovarianceMoves<M>) {
      typename Step::Vector by_correction;
      for (int i = 0; i < kEstimated; ++i) {
        V sum = joint_q_(kPlantSize + i);
        for (int c = 0; c < M::kInputs; ++c) sum += policy.state[c][i] * joint_q_(P::kStates + c);
        by_correction(i) = step.correction_share(i) * sum;
      }
      covariance_.undo_correction(setup, model, step, by_correction,
                                  [&](int variable, V value) { v_(in_z(variable)) += value; });
    }
    for (int i = 0; i < P::kStates; ++i) this->value_gradient_[i] = v_(i);
    if (!second_order) return;
    // All of V_zz stays here. The base class is left that of a final reward alone.
    zero_all<V>(every_lane<V>(), this->value_hessian_);
    set_product(product_, transposed(feedback_), joint_hessian_);
    set_product(v_hessian_, product_, feedback_);
  }

 private:
  static constexpr int kEstimated = Step::kEstimated;
  static constexpr int kPlantSize = Base::kSize;
  static constexpr int kY = kPlantSize + kEstimated;
  static constexpr int kZ = P::kStates + kEstimated;

  // Where a variable of the controller's model stands. Its prev(u) is the plant's.
  static constexpr int in_y(int variable) {
    return variable < kEstimated ? kPlantSize + variable : Plant<P>::kIntegrated + variable - kEstimated;
  }
  static constexpr int in_z(int state) { return state < kEstimated ? P::kStates + state : in_y(state); }

  void add_prediction(const Setup& setup, const RolloutCall& call, const Plant<P>& plant,
                      ObserverModel<M>& model, Mask<V> going_on, const Step& step, const Step& next,
                      bool second_order) {
    const double discount = call.discount * call.damping;
    V costate[kEstimated];
    model.predict(setup, going_on, step, next.applied, costate);
    V moves{};
    for (int i = 0; i < kEstimated; ++i) {
      costate[i] = discount * next.prediction_share(i) * v_(P::kStates + i);
      moves = max(moves, next.prediction_share(i));
    }
    model.dynamics.linearise(setup, costate);
    set_dynamics(plant, model, going_on, next);
    for (int i = P::kStates; i < kZ; ++i) {
      for (int j = 0; j < kY; ++j) joint_q_(j) += discount * dynamics_(i, j) * v_(i);
    }
    if (second_order) {
      model.dynamics.each_curvature(
          [&](int i, int j, V value) { joint_hessian_(in_y(i), in_y(j)) += moves != 0 ? value : V{}; });
      set_product(product_, v_hessian_, dynamics_);
      add_product(joint_hessian_, transposed(dynamics_), product_, discount * call.damping);
    }
    if constexpr (kCovarianceMoves<M>) {
      covariance_.undo_prediction(setup, model, step, next, splat<V>(discount),
                                  [&](int variable, V value) { joint_q_(in_y(variable)) += value; });
    }
  }

  void set_dynamics(const Plant<P>& plant, const ObserverModel<M>& model, Mask<V> going_on,
                    const Step& next) {
    for (int i = 0; i < P::kStates; ++i) {
      for (const int j : Plant<P>::kTransition.row[i])
        dynamics_(i, j) = going_on ? entry<Plant<P>::kTransition>(plant.transition.jacobian, i, j) : V{};
    }
    for (int i = 0; i < kEstimated; ++i) {
      for (int j = 0; j < M::kStates + M::kInputs; ++j) {
        dynamics_(P::kStates + i, in_y(j)) =
            j < kEstimated ? next.transition(i, j)
                           : share_of(next.prediction_share(i), model.dynamics.slope(i, j));
      }
    }
  }

  void set_feedback(const Setup& setup, const Plant<P>& plant, ObserverModel<M>& model, const Step& step,
                    const Sensitivities<M>& policy) {
    using Sensors = typename P::Measurement;
    V readings[Step::kReadings];
    V saved[extent(Sensors::kSaved)];
    Sensors::jacobian(plant.context(setup), plant.w, readings, sensor_slopes_.values, saved);
    model.measurement.linearise_row(setup, 0);
    innovation_.clear();
    for (int k = 0; k < Step::kReadings; ++k) {
      for (const int j : Sensors::kJacobian.row[k])
        innovation_(k, j) = share_of(step.used(k), entry<Sensors::kJacobian>(sensor_slopes_, k, j));
      for (int j = 0; j < M::kStates; ++j)
        innovation_(k, in_z(j)) -= share_of(step.used(k), model.measurement.slope(k, j));
    }
    set_product(correction_, step.gain, innovation_);

    feedback_.clear();
    for (int i = 0; i < P::kStates; ++i) feedback_(i, i) = splat<V>(1);
    for (int i = 0; i < kEstimated; ++i) {
      for (int j = 0; j < kZ; ++j) feedback_(in_y(i), j) = step.correction_share(i) * correction_(i, j);
      feedback_(in_y(i), in_z(i)) += 1;
    }
    for (int c = 0; c < M::kInputs; ++c) {
      for (int i = 0; i < M::kStates; ++i) {
        for (int j = 0; j < kZ; ++j)
          feedback_(P::kStates + c, j) += policy.state[c][i] * feedback_(in_y(i), j);
      }
    }
  }

  Dense<V, kZ> v_;
  Dense<V, kZ, kZ> v_hessian_;
  Dense<V, kY> joint_q_;
  Dense<V, kY, kY> joint_hessian_;
  struct NoCovariance {};
  std::conditional_t<kCovarianceMoves<M>, CovarianceAdjoint<M>, NoCovariance> covariance_;

  Dense<V, kZ, kY> dynamics_;  // E; entries outside its pattern stay zero
  Dense<V, kY, kZ> feedback_;  // T
  Dense<V, kZ, kY> product_;
  Dense<V, Step::kReadings, kZ> innovation_;
  Dense<V, kEstimated, kZ> correction_;
  Packed<V, P::Measurement::kJacobian> sensor_slopes_;
};

}  // namespace gnmpc::kernel
