#pragma once

#include "kernel/simd/lane_math.hpp"

// The filter of Wächter and Biegler (2006), sections 2.3 and 3.
namespace gnmpc::kernel {

// Both in the problem's scaling.
template <class V>
struct Merit {
  V infeasibility;  // θ
  V objective;      // φ, with the barrier terms
  V rounding{};     // of φ; only the iterate's is read
};

// With `kCautious`, mending a tiny infeasibility cannot excuse a large rise of φ, as a step across a kink
// causes.
template <class V, bool kCautious = false>
class Filter {
 public:
  // Empties the filter of these lanes; their next point sets its limits.
  void reset(Mask<V> lanes) {
    assign(lanes, reference_, V{});
    for (Merit<V>& corner : corners_) assign(lanes, corner.infeasibility, splat<V>(__builtin_inf()));
  }

  void calibrate(Mask<V> lanes, const Merit<V>& current) {
    assign(lanes && reference_ == 0, reference_, max(current.infeasibility, splat<V>(1)));
  }

  // Whether to move from `current` to `trial`, a step of `length` along which φ has that `slope`.
  // The lanes that do, out of `lanes`, are returned, and bar the point that they leave where they must.
  Mask<V> accept(Mask<V> lanes, const Merit<V>& current, const Merit<V>& trial, V length, V slope) {
    const V objective = trial.objective - current.rounding;
    lanes = lanes && is_finite(objective) && trial.infeasibility < kMostInfeasible * reference_;
    for (const Merit<V>& corner : corners_) {
      lanes = lanes && (trial.infeasibility < corner.infeasibility || objective < corner.objective);
    }
    const Merit<V> corner{(1 - kMargin) * current.infeasibility,
                          current.objective - kMargin * kMargin * current.infeasibility};
    const Mask<V> descent =
        slope < 0 && length * slope * slope * vector_sqrt(abs(slope)) > current.infeasibility - kNoise;
    const Mask<V> armijo = objective <= current.objective + kArmijo * length * slope;
    const Mask<V> progress = trial.infeasibility <= corner.infeasibility || objective <= corner.objective;
    const Mask<V> must_descend = descent && current.infeasibility <= kNearlyFeasible * reference_;
    if constexpr (kCautious)
      lanes = lanes && objective <= current.objective + kPrice * (current.infeasibility + kNoise);
    lanes = lanes && ((must_descend && armijo) || (!must_descend && progress));
    insert(lanes && !(descent && armijo) && current.infeasibility > kNoise, corner);
    return lanes;
  }

 private:
  static constexpr int kCapacity = 12;  // the oldest corner gives way
  static constexpr double kMostInfeasible = 1e4;
  static constexpr double kNearlyFeasible = 1e-4;
  static constexpr double kMargin = 1e-5;
  static constexpr double kArmijo = 1e-6;
  static constexpr double kPrice = 1e3;  // the largest scaled multiplier: see kOverwhelming
  static constexpr double kNoise = 1e-11;

  void insert(Mask<V> lanes, const Merit<V>& corner) {
    for (int i = kCapacity - 1; i > 0; --i) assign_all<V>(lanes, corners_[i], corners_[i - 1]);
    assign_all<V>(lanes, corners_[0], corner);
  }

  Merit<V> corners_[kCapacity];
  V reference_;
};

}  // namespace gnmpc::kernel
