#pragma once

#include "kernel/observer/estimate.hpp"

// The extended Kalman filter's covariance and gain:
//
//   P⁻ = A P Aᵀ + Q,    S = C P⁻ Cᵀ + R,    K = P⁻ Cᵀ S⁻¹,    P = (I - K C) P⁻ (I - K C)ᵀ + K R Kᵀ
//
// The last is Joseph's form, a sum of squares whatever rounding has done to K.
namespace gnmpc::kernel {

// I - K C
template <class M>
void set_retained(typename Estimate<M>::Square& out, const Estimate<M>& step) {
  out.set_identity();
  add_product(out, step.gain, step.slopes, -1);
}

template <class M>
class Kalman {
 public:
  using V = typename M::V;
  using Step = Estimate<M>;

  typename Step::Square predicted;  // P⁻

  void start(const Setup& setup) { read_tuning<M>(setup, Tuning::kInitialCovariance, predicted); }

  void predict(const Setup& setup, const Step& before, const Step& step) {
    set_product(product_, step.transition, before.covariance);
    set_product(predicted, product_, transposed(step.transition));
    add_tuning<M>(setup, Tuning::kProcessCovariance, predicted);
    symmetrise(predicted);
  }

  // Sets the step's gain, covariance and weighted innovation. Returns the lanes that ignored a reading which
  // disagrees, because neither it nor its prediction is believed to have any error.
  Mask<V> correct(const Setup& setup, Step& step, const V* readings) {
    set_product(step.gain, predicted, transposed(step.slopes));
    set_product(factor_, step.slopes, step.gain);
    add_sensor_variance(setup, step);
    factor();
    for (auto& row : step.gain.entries) solve(row);
    step.weighted_innovation = step.innovation;
    solve(&step.weighted_innovation(0));

    set_retained(retained_, step);
    set_product(product_, retained_, predicted);
    set_product(step.covariance, product_, transposed(retained_));
    for (int i = 0; i < Step::kEstimated; ++i) {
      for (int k = 0; k < kReadings; ++k) noisy_gain_(i, k) = step.gain(i, k) * variance_(k);
    }
    add_product(step.covariance, noisy_gain_, transposed(step.gain));
    symmetrise(step.covariance);

    Mask<V> ignored{};
    for (int k = 0; k < kReadings; ++k)
      ignored =
          ignored || (factor_(k, k) == 0 &&
                      abs(step.innovation(k)) > kDisagrees * (abs(readings[k]) + size_of(setup, step, k)));
    return ignored;
  }

 private:
  static constexpr int kReadings = Step::kReadings;
  // C P Cᵀ is uncertain by 1e-16 of its terms. A sensor is taken to be noisier than that, or two that agree
  // exactly would divide one rounding error by another.
  static constexpr double kLeastVariance = 1e-13;
  static constexpr double kUnderflow = 1e-290;
  // Of a reading: well above the integrators' tolerance.
  static constexpr double kDisagrees = 1e-6;

  static V size_of(const Setup& setup, const Step& step, int k) {
    V size{};
    each_tuning<M>(setup, Tuning::kStateSize, false, [&](const TuningEntry& entry, V value) {
      size += abs(step.slopes(k, entry.row)) * value;
    });
    return size;
  }

  void add_sensor_variance(const Setup& setup, const Step& step) {
    read_tuning<M>(setup, Tuning::kSensorVariance, variance_);
    for (int k = 0; k < kReadings; ++k) {
      V terms{};
      for (int i = 0; i < Step::kEstimated; ++i)
        terms += step.slopes(k, i) * step.slopes(k, i) * predicted(i, i);
      variance_(k) = step.used(k) != 0 ? max(kLeastVariance * terms, variance_(k)) : splat<V>(1);
      factor_(k, k) += variance_(k);
    }
  }

  // S = L D Lᵀ, with 1 / D on the diagonal. No pivot is below its sensor's variance but by rounding.
  void factor() {
    V pivots[kReadings];
    for (int k = 0; k < kReadings; ++k) {
      for (int j = 0; j <= k; ++j) {
        V sum = factor_(k, j);
        for (int l = 0; l < j; ++l) sum -= factor_(k, l) * factor_(j, l) * pivots[l];
        if (j < k) {
          factor_(k, j) = sum * factor_(j, j);
        } else {
          pivots[k] = max(variance_(k), sum);
          factor_(k, k) = pivots[k] <= kUnderflow ? V{} : 1 / pivots[k];
        }
      }
    }
  }

  [[gnu::noinline]] void solve(V* x) const {
    for (int k = 0; k < kReadings; ++k) {
      for (int j = 0; j < k; ++j) x[k] -= factor_(k, j) * x[j];
    }
    for (int k = kReadings - 1; k >= 0; --k) {
      x[k] *= factor_(k, k);
      for (int j = k + 1; j < kReadings; ++j) x[k] -= factor_(j, k) * x[j];
    }
  }

  typename Step::Square product_, retained_;
  typename Step::Readings variance_;
  Dense<V, kReadings, kReadings> factor_;
  Dense<V, Step::kEstimated, kReadings> noisy_gain_;
};

}  // namespace gnmpc::kernel
