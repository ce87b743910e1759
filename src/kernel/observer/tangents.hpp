#pragma once

#include "kernel/observer/kalman.hpp"

// How the estimate depends on the parameters while the readings and the inputs stay as they were, as in
// recursive prediction-error methods. With L = I - K C and v = S⁻¹ e, each parameter has
//
//   dx̂⁻ = A dx̂ + f_θ                       dP⁻ = A dP Aᵀ + dA P Aᵀ + A P dAᵀ + dQ
//   dx̂ = dx̂⁻ - K (C dx̂⁻ + h_θ) + dK e      dP = L dP⁻ Lᵀ - K dC P - P dCᵀ Kᵀ + K dR Kᵀ
//   dK e = L dP⁻ Cᵀ v + P dCᵀ v - K (dC K e + dR v)
//
// where dA and dC follow the estimate as well as the parameter.
namespace gnmpc::kernel {

template <class M>
class EstimateTangents {
 public:
  using V = typename M::V;
  using Step = Estimate<M>;

  // `before` is null at the first step.
  [[gnu::noinline]] void advance(const Setup& setup, Mask<V> lanes, ObserverModel<M>& model,
                                 const Step* before, const Step& step) {
    if (M::kTuned == 0) return;
    if (before == nullptr) {
      start(setup);
    } else {
      predict(setup, lanes, model, *before, step);
    }
    correct(setup, model, step);
  }

  // ∂x̂ᵢ/∂θ of the parameter in that slot.
  [[nodiscard]] V operator()(int i, int slot) const { return mean_[slot](i); }

 private:
  static constexpr int kEstimated = Step::kEstimated;
  static constexpr int kReadings = Step::kReadings;
  static constexpr int kSlots = extent(M::kTuned);
  static constexpr int kCovarianceSlots = M::kKalman ? kSlots : 1;
  using Vector = typename Step::Vector;
  using Square = typename Step::Square;
  using Readings = typename Step::Readings;

  template <class Point>
  static constexpr bool kSlopesMove = M::kKalman && (Point::kIsCurved || Point::kReadsParameters);

  void start(const Setup& setup) {
    for (Vector& mean : mean_) mean.clear();
    add_tuning_derivatives<M>(setup, Tuning::kInitial, mean_);
    if constexpr (M::kKalman) {
      for (Square& covariance : covariance_) covariance.clear();
      add_tuning_derivatives<M>(setup, Tuning::kInitialCovariance, covariance_);
    }
  }

  // Calls visit(slot, value) with ∇θ of one row's value, or of its slope in a state.
  template <class Point, class Visit>
  void differentiate_row(const Setup& setup, Point& point, int row, int state, const Visit& visit) {
    V dw[Point::kSize] = {};
    V dweights[Point::kRows] = {};
    (state < 0 ? dweights[row] : dw[state]) = splat<V>(1);
    for (int slot = 0; slot < M::kTuned; ++slot) by_parameters_[M::kTunedParameter[slot]] = V{};
    point.add_mixed(setup, dw, dweights, by_parameters_);
    for (int slot = 0; slot < M::kTuned; ++slot) visit(slot, by_parameters_[M::kTunedParameter[slot]]);
  }

  // Per slot: the function's own derivative by the parameter, and the whole change of its slopes.
  template <class Point, class Values, class Slopes>
  void differentiate(const Setup& setup, Point& point, const Values& shares, Values* values, Slopes* slopes) {
    for (int slot = 0; slot < M::kTuned; ++slot) values[slot].clear();
    for (int slot = 0; M::kKalman && slot < M::kTuned; ++slot) slopes[slot].clear();
    for (int i = 0; (kSlopesMove<Point> || Point::kReadsParameters) && i < Point::kRows; ++i) {
      const V share = shares(i);
      if (M::kKalman || i == 0) point.linearise_row(setup, i);
      if constexpr (M::kKalman) {
        point.each_curvature([&](int j, int l, V curvature) {
          for (int slot = 0; j < kEstimated && l < kEstimated && slot < M::kTuned; ++slot)
            slopes[slot](i, j) += share_of(share, curvature) * mean_[slot](l);
        });
      }
      if constexpr (Point::kReadsParameters) {
        differentiate_row(setup, point, i, -1,
                          [&](int slot, V value) { values[slot](i) = share_of(share, value); });
        for (const int j : Point::kJacobian.row[i]) {
          if (!M::kKalman || j >= kEstimated) continue;
          differentiate_row(setup, point, i, j,
                            [&](int slot, V value) { slopes[slot](i, j) += share_of(share, value); });
        }
      }
    }
  }

  void predict(const Setup& setup, Mask<V> lanes, ObserverModel<M>& model, const Step& before,
               const Step& step) {
    if (kSlopesMove<DynamicsPoint<M>> || DynamicsPoint<M>::kReadsParameters)
      model.predict(setup, lanes, before, step.applied, &vector_(0));
    differentiate(setup, model.dynamics, step.prediction_share, next_, transitions_);
    for (int slot = 0; slot < M::kTuned; ++slot) {
      add_product(next_[slot], step.transition, mean_[slot]);
      mean_[slot] = next_[slot];
    }
    if constexpr (M::kKalman) {
      for (int slot = 0; slot < M::kTuned; ++slot) {
        set_product(product_, step.transition, covariance_[slot]);
        if (kSlopesMove<DynamicsPoint<M>>) add_product(product_, transitions_[slot], before.covariance, 2);
        set_product(covariance_[slot], product_, transposed(step.transition));
        symmetrise(covariance_[slot]);
      }
      add_tuning_derivatives<M>(setup, Tuning::kProcessCovariance, covariance_);
    }
  }

  void correct(const Setup& setup, ObserverModel<M>& model, const Step& step) {
    model.set_measurement(step, step.predicted);
    differentiate(setup, model.measurement, step.used, expected_, slopes_);
    for (int slot = 0; slot < M::kTuned; ++slot) {
      add_product(expected_[slot], step.slopes, mean_[slot]);
      next_[slot].clear();
    }
    if constexpr (M::kKalman) {
      differentiate_kalman_gain(setup, step);
    } else {
      each_tuning<M>(setup, Tuning::kGain, true, [&](const TuningEntry& entry, V value) {
        next_[entry.slot](entry.row) += value * step.innovation(entry.column);
      });
    }
    for (int slot = 0; slot < M::kTuned; ++slot) {
      add_product(next_[slot], step.gain, expected_[slot], -1);
      for (int i = 0; i < kEstimated; ++i)
        mean_[slot](i) += share_of(step.correction_share(i), next_[slot](i));
    }
  }

  // Adds dK e to `next_`, with its last term left in `expected_` for K to multiply, and corrects dP.
  void differentiate_kalman_gain(const Setup& setup, const Step& step) {
    const Readings& v = step.weighted_innovation;
    Vector change;
    Vector pull;
    set_product(change, step.gain, step.innovation);
    set_product(pull, transposed(step.slopes), v);
    set_retained(retained_, step);
    for (int slot = 0; slot < M::kTuned; ++slot) {
      set_product(product_, retained_, covariance_[slot]);
      add_product(next_[slot], product_, pull);
      set_product(covariance_[slot], product_, transposed(retained_));
      if (kSlopesMove<decltype(ObserverModel<M>::measurement)>) {
        set_product(vector_, transposed(slopes_[slot]), v);
        add_product(next_[slot], step.covariance, vector_);
        add_product(expected_[slot], slopes_[slot], change);
        set_product(slope_product_, slopes_[slot], step.covariance);
        add_product(covariance_[slot], step.gain, slope_product_, -2);
      }
      symmetrise(covariance_[slot]);
    }
    each_tuning<M>(setup, Tuning::kSensorVariance, true, [&](const TuningEntry& entry, V value) {
      const int k = entry.row;
      expected_[entry.slot](k) += value * v(k);
      for (int i = 0; i < kEstimated; ++i) {
        for (int j = 0; j < kEstimated; ++j)
          covariance_[entry.slot](i, j) += value * step.gain(i, k) * step.gain(j, k);
      }
    });
  }

  Vector mean_[kSlots];                                     // dx̂
  typename Step::Covariance covariance_[kCovarianceSlots];  // dP

  Vector next_[kSlots];
  Readings expected_[kSlots];
  Square transitions_[kCovarianceSlots];            // dA
  typename Step::Slopes slopes_[kCovarianceSlots];  // dC
  V by_parameters_[extent(M::kParameters)];
  Vector vector_;
  Square product_, retained_;
  typename Step::Slopes slope_product_;
};

}  // namespace gnmpc::kernel
