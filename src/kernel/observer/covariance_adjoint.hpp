#pragma once

#include "kernel/observer/kalman.hpp"

// The covariance's part in the return. An action moves the estimate, so A and C, so every later gain. This is
// the transpose of the equations in tangents.hpp, with P̄ = ∂return/∂P carried backwards.
namespace gnmpc::kernel {

// A model with constant slopes has a covariance that no action moves.
template <class M>
constexpr bool kCovarianceMoves = M::kKalman && (DynamicsPoint<M>::kIsCurved ||
                                                 decltype(ObserverModel<M>::measurement)::kIsCurved);

template <class M>
class CovarianceAdjoint {
 public:
  using V = typename M::V;
  using Step = Estimate<M>;

  void clear(Mask<V> lanes) { zero_all<V>(lanes, adjoint_); }

  // From step `next` back to `step`, where the dynamics have been evaluated. Calls add(variable, value).
  //   Ā = 2 P̄ A P,    P̄ ← Aᵀ P̄ A
  template <class Add>
  void undo_prediction(const Setup& setup, ObserverModel<M>& model, const Step& step, const Step& next,
                       V discount, const Add& add) {
    set_product(product_, adjoint_, next.transition);
    for (auto& row : product_.entries) {
      for (V& entry : row) entry *= discount;
    }
    set_product(adjoint_, transposed(next.transition), product_);
    by_transition_.clear();
    add_product(by_transition_, product_, step.covariance, 2);
    pull_back(setup, model.dynamics, next.prediction_share, by_transition_, add);
  }

  // `b` is the adjoint of the correction K e.
  //   C̄ = v (P b)ᵀ - Kᵀ b (K e)ᵀ - 2 Kᵀ P̄ P,    P̄ ← Lᵀ P̄ L + sym(Lᵀ b vᵀ C)
  template <class Add>
  void undo_correction(const Setup& setup, ObserverModel<M>& model, const Step& step,
                       const typename Step::Vector& b, const Add& add) {
    typename Step::Vector left;
    typename Step::Vector right;
    if constexpr (decltype(model.measurement)::kIsCurved) {
      typename Step::Readings by_innovation;
      set_product(by_innovation, transposed(step.gain), b);
      set_product(left, step.covariance, b);
      set_product(right, step.gain, step.innovation);
      set_product(by_slopes_, step.weighted_innovation, transposed(left));
      add_product(by_slopes_, by_innovation, transposed(right), -1);
      set_product(product_, adjoint_, step.covariance);
      add_product(by_slopes_, transposed(step.gain), product_, -2);
      pull_back(setup, model.measurement, step.used, by_slopes_, add);
    }
    set_retained(retained_, step);
    set_product(product_, adjoint_, retained_);
    set_product(adjoint_, transposed(retained_), product_);
    set_product(left, transposed(retained_), b);
    set_product(right, transposed(step.slopes), step.weighted_innovation);
    add_product(adjoint_, left, transposed(right));
    symmetrise(adjoint_);
  }

 private:
  // From the adjoint of a function's slopes to that of its variables.
  template <class Point, class Shares, class Slopes, class Add>
  static void pull_back(const Setup& setup, Point& point, const Shares& shares, const Slopes& adjoint,
                        const Add& add) {
    for (int i = 0; Point::kIsCurved && i < Point::kRows; ++i) {
      point.linearise_row(setup, i);
      point.each_curvature([&](int variable, int state, V curvature) {
        if (state < Step::kEstimated) add(variable, share_of(shares(i), curvature) * adjoint(i, state));
      });
    }
  }

  typename Step::Square adjoint_;
  typename Step::Square product_, retained_, by_transition_;
  typename Step::Slopes by_slopes_;
};

}  // namespace gnmpc::kernel
