#pragma once

#include <limits>

#include "kernel/entries.hpp"

// A small model written by hand, as the generator would: w = (angle, spin, torque), θ = gravity.
namespace gnmpc::kernel::pendulum {

using Lanes = Lanes2;

struct Dynamics {
  using V = Lanes;
  using Scalar = V;
  static constexpr int kOutputs = 2, kVariables = 3, kSaved = 1;
  static constexpr bool kReadsParameters = true;
  static constexpr Pattern<2, 3> kJacobian = {{0, 1, kPlusOne}, {1, 0}, {1, 2, kPlusOne}};
  static constexpr Pattern<3, 3> kHessian = {{0, 0}};

  static void value(const Context<V>& c, const V* w, V* f) {
    f[0] = w[1];
    f[1] = w[2] - c.constants[0] * vector_sin(w[0]);
  }
  static void jacobian(const Context<V>& c, const V* w, V* f, V* j, V* saved) {
    value(c, w, f);
    saved[0] = vector_sin(w[0]);
    j[kJacobian.place(1, 0)] = -c.constants[0] * vector_cos(w[0]);
  }
  static void hessian(const Context<V>& c, const V* /*w*/, const V* saved, const V* y, V* h) {
    h[0] = y[1] * c.constants[0] * saved[0];
  }
  static void mixed(const Context<V>& /*c*/, const V* w, const V* saved, const V* y, const V* dw, const V* dy,
                    V* out) {
    out[0] -= dy[1] * saved[0] + y[1] * vector_cos(w[0]) * dw[0];
  }
};

// The cost is the sum of squares of w. The rows are torque ≤ 1, and spin ≤ 0.5 as a hard bound.
template <int kSize>
struct Cost {
  using V = Lanes;
  using Scalar = V;
  static constexpr bool kStage = kSize == 3;
  static constexpr int kOutputs = kStage ? 3 : 1, kVariables = kSize, kSaved = 0;
  static constexpr bool kReadsParameters = false;
  static constexpr Row kRow[2] = {{RowKind::kInputBound, true}, {RowKind::kHard, false}};
  static constexpr auto kJacobian = [] {
    Pattern<kOutputs, kSize> pattern;
    for (int j = 0; j < kSize; ++j) pattern.insert(0, j);
    if constexpr (kStage) {
      pattern.insert(1, 2, kPlusOne);
      pattern.insert(2, 1, kPlusOne);
    }
    return pattern;
  }();
  static constexpr auto kHessian = [] {
    Pattern<kSize, kSize> pattern;
    for (int j = 0; j < kSize; ++j) pattern.insert(j, j);
    return pattern;
  }();

  static void value(const Context<V>& /*c*/, const V* w, V* f) {
    f[0] = V{};
    for (int j = 0; j < kSize; ++j) f[0] += w[j] * w[j];
    if constexpr (kStage) {
      f[1] = w[2] - 1;
      f[2] = w[1] - 0.5;
    }
  }
  static void jacobian(const Context<V>& c, const V* w, V* f, V* j, V* /*saved*/) {
    value(c, w, f);
    for (int i = 0; i < kSize; ++i) j[kJacobian.place(0, i)] = 2 * w[i];
  }
  static void hessian(const Context<V>& /*c*/, const V* /*w*/, const V* /*saved*/, const V* /*y*/, V* h) {
    for (int i = 0; i < kSize; ++i) h[kHessian.place(i, i)] = splat<V>(2);
  }
};

struct Model {
  using V = Lanes;
  static constexpr int kStates = 2, kInputs = 1, kParameters = 1, kSignals = 0, kStageConstants = 0;
  static constexpr int kPreviousInput[] = {0};
  static constexpr int kRemembered[] = {0};
  static constexpr int kSensitivityOrder = 1;
  static constexpr bool kIsQuadratic = false, kHasTolerance = false;
  static constexpr KinkUse kKinkUse[1] = {};
  using Kinks = NoKinks;
  using Dynamics = pendulum::Dynamics;
  using Stage = Cost<3>;
  using Terminal = Cost<2>;
  template <class F>
  using Integrator = Radau<F, 2, 1>;
};

struct Numbers {
  Lanes gravity = splat<Lanes>(1.5);
  double ones[3] = {1, 1, 1};
  double zeros[3] = {};
  double no_bound = -std::numeric_limits<double>::infinity();
  double no_range[3] = {-no_bound, -no_bound, -no_bound};
  Setup setup{6, 0.3, reinterpret_cast<double*>(&gravity), zeros, ones, no_range, &no_bound, ones, ones, 750};
};

}  // namespace gnmpc::kernel::pendulum
