#include "kernel/integrators/radau.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace gnmpc::kernel {
namespace {

// x′ = a d + y - b d³ and y′ = -c d - e y, with d = x - offset. The constants are a, b, c, e and the offset.
struct Oscillator {
  using V = double;
  using Scalar = V;
  static constexpr int kOutputs = 2, kVariables = 2, kSaved = 0;
  static constexpr Pattern<2, 2> kJacobian = {{0, 0}, {0, 1, kPlusOne}, {1, 0}, {1, 1}};
  static constexpr Pattern<2, 2> kHessian = {{0, 0}};

  static void jacobian(const Context<V>& c, const V* w, V* f, V* j, V* /*saved*/) {
    const V* k = c.constants;
    const V d = w[0] - k[4];
    f[0] = k[0] * d + w[1] - k[1] * d * d * d;
    f[1] = -k[2] * d - k[3] * w[1];
    j[kJacobian.place(0, 0)] = k[0] - 3 * k[1] * d * d;
    j[kJacobian.place(1, 0)] = -k[2];
    j[kJacobian.place(1, 1)] = -k[3];
  }
  static void hessian(const Context<V>& c, const V* w, const V* /*saved*/, const V* y, V* h) {
    h[0] = -6 * y[0] * c.constants[1] * (w[0] - c.constants[4]);
  }
};

struct RadauResult {
  double next;
  double slope;
};

// One step of length 1 from d = 1, y = 0.
template <int kStages>
RadauResult radau_step(const double (&constants)[5]) {
  using Integrator = Radau<Oscillator, kStages, 1>;
  const double w[] = {1 + constants[4], 0};
  const double scales[] = {1, 1};
  const Interval<Oscillator> interval{{constants}, 1, w};
  typename Integrator::Stages stages;
  typename Integrator::Factors factors;
  typename Integrator::Work work;
  typename Integrator::Transition transition;
  double next[2];
  Integrator::start(w, stages);
  Integrator::integrate(interval, true, scales, stages, work, next);
  Integrator::linearise(interval, stages, scales, work, factors, transition);
  return {next[0] - constants[4], entry<Integrator::kJacobian>(transition.jacobian, 0, 0)};
}

// The first pivot is 1 - a. (I - J)⁻¹ = [[1 + e, 1], [-c, 0]] / c.
TEST(Radau, OneStageSurvivesAZeroPivot) {
  const RadauResult result = radau_step<1>({1, 0, 8, 3, 0});
  EXPECT_NEAR(result.next, 0.5, 1e-12);
  EXPECT_NEAR(result.slope, 0.5, 1e-6);
}

// The first pivot is 3/2 - a. J has the eigenvalues -1 and -2, so x⁺ = 3.5 R(-1) - 2.5 R(-2) with the
// stability function R(z) = (1 + z/3) / (1 - 2z/3 + z²/6).
TEST(Radau, TwoStagesSurviveAZeroPivot) {
  for (const double beside : {0.0, 4e-16, 1e-12, -1e-9}) {
    const RadauResult result = radau_step<2>({1.5 + beside, 0, 8.75, 4.5, 0});
    EXPECT_NEAR(result.next, 3.5 * 4 / 11 - 2.5 / 9, 1e-8) << beside;
    EXPECT_NEAR(result.slope, 3.5 * 4 / 11 - 2.5 / 9, 1e-6) << beside;
  }
}

TEST(Radau, ConvergesWhateverTheStatesOffset) {
  const RadauResult plain = radau_step<2>({0, 4, 1, 0, 0});
  const RadauResult shifted = radau_step<2>({0, 4, 1, 0, 1e7});
  EXPECT_NEAR(shifted.next, plain.next, 1e-8);
  EXPECT_NEAR(shifted.slope, plain.slope, 1e-7);
}

}  // namespace
}  // namespace gnmpc::kernel
