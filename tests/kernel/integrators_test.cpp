#include <gtest/gtest.h>

#include <array>
#include <cmath>

#include "kernel/pendulum.hpp"

namespace gnmpc::kernel {
namespace {

using V = pendulum::Lanes;
using F = pendulum::Dynamics;
using Point = std::array<double, 4>;  // w, then gravity

constexpr Point kStart = {0.8, -0.3, 0.4, 1.5};
constexpr V kCostate[2] = {{0.7, 0.7}, {-1.3, -1.3}};

template <class Integrator>
struct Step {
  V w[3];
  V gravity;
  V next[2];
  Interval<F> interval;
  typename Integrator::Stages stages;
  typename Integrator::Factors factors;
  typename Integrator::Work work;
  typename Integrator::Transition transition{};

  explicit Step(const Point& point, double duration = 0.4)
      : w{splat<V>(point[0]), splat<V>(point[1]), splat<V>(point[2])},
        gravity(splat<V>(point[3])),
        interval{{&gravity}, splat<V>(duration), w} {
    const V scale[2] = {splat<V>(1), splat<V>(1)};
    Integrator::start(w, stages);
    Integrator::integrate(interval, every_lane<V>(), scale, stages, work, next);
    Integrator::linearise(interval, stages, kCostate, work, factors, transition);
  }

  [[nodiscard]] double slope(int i, int j) const {
    return entry_or_zero<Integrator::kJacobian>(transition.jacobian, i, j)[0];
  }
  [[nodiscard]] double weighted_slope(int j) const {
    return kCostate[0][0] * slope(0, j) + kCostate[1][0] * slope(1, j);
  }
};

template <class Integrator, class Measure>
double difference(std::size_t variable, const Measure& measure) {
  constexpr double kStep = 1e-5;
  Point above = kStart;
  Point below = kStart;
  above.at(variable) += kStep;
  below.at(variable) -= kStep;
  return (measure(Step<Integrator>(above)) - measure(Step<Integrator>(below))) / (2 * kStep);
}

template <class Integrator>
class Integrators : public testing::Test {};
using Kinds =
    testing::Types<Discrete<F>, Rk4<F, 1>, Rk4<F, 3>, Radau<F, 1, 2>, Radau<F, 2, 2>, Radau<F, 3, 1>>;
TYPED_TEST_SUITE(Integrators, Kinds);

TYPED_TEST(Integrators, JacobianAndCurvatureMatchDifferences) {
  const Step<TypeParam> step(kStart);
  for (int j = 0; j < 3; ++j) {
    for (int i = 0; i < 2; ++i) {
      EXPECT_NEAR(step.slope(i, j),
                  difference<TypeParam>(j, [&](const auto& moved) { return moved.next[i][0]; }), 1e-8);
    }
    for (int i = j; i < 3; ++i) {
      EXPECT_NEAR(entry_or_zero<TypeParam::kCurvature>(step.transition.curvature, i, j)[0],
                  difference<TypeParam>(j, [&](const auto& moved) { return moved.weighted_slope(i); }), 1e-8);
    }
  }
}

TYPED_TEST(Integrators, MixedDerivativeMatchesDifferences) {
  const V dw[3] = {splat<V>(0.2), splat<V>(-0.5), splat<V>(0.9)};
  const V dcostate[2] = {splat<V>(1.1), splat<V>(0.6)};
  Step<TypeParam> step(kStart);
  V mixed{};
  TypeParam::prepare_mixed(step.interval, kCostate, step.work);
  TypeParam::add_mixed(step.interval, step.stages, step.factors, dw, dcostate, step.work, &mixed);
  const auto change = [&](const auto& moved) {
    double sum = dcostate[0][0] * moved.next[0][0] + dcostate[1][0] * moved.next[1][0];
    for (int j = 0; j < 3; ++j) sum += moved.weighted_slope(j) * dw[j][0];
    return sum;
  };
  EXPECT_NEAR(mixed[0], difference<TypeParam>(3, change), 1e-8);
}

TYPED_TEST(Integrators, GradientAloneIsTheJacobianTimesTheCostate) {
  Step<TypeParam> step(kStart);
  V next[2];
  V gradient[3];
  TypeParam::find_gradient(step.interval, step.stages, kCostate, step.work, step.factors, next, gradient);
  for (int i = 0; i < 2; ++i) EXPECT_NEAR(next[i][0], step.next[i][0], 1e-14);
  for (int j = 0; j < 3; ++j) EXPECT_NEAR(gradient[j][0], step.weighted_slope(j), 1e-14);
}

// The exponent p in: one step's error ~ duration^(p + 1).
template <class Integrator>
double measured_order() {
  const auto error = [](double duration) {
    const Step<Integrator> step(kStart, duration);
    const Step<Rk4<F, 200>> exact(kStart, duration);
    return std::hypot(step.next[0][0] - exact.next[0][0], step.next[1][0] - exact.next[1][0]);
  };
  return std::log2(error(0.1) / error(0.05)) - 1;
}

TEST(Integrators, HaveTheirTextbookOrders) {
  EXPECT_NEAR((measured_order<Rk4<F, 1>>()), 4, 0.2);
  EXPECT_NEAR((measured_order<Radau<F, 1, 1>>()), 1, 0.2);
  EXPECT_NEAR((measured_order<Radau<F, 2, 1>>()), 3, 0.2);
  EXPECT_NEAR((measured_order<Radau<F, 3, 1>>()), 5, 0.2);
}

template <int kStages>
void expect_exact_quadrature() {
  constexpr RadauTableau<kStages> kTableau;
  for (int power = 0; power <= 2 * kStages - 2; ++power) {
    double sum = 0;
    for (int q = 0; q < kStages; ++q)
      sum += kTableau.matrix[kStages - 1][q] * std::pow(kTableau.node[q], power);
    EXPECT_NEAR(sum, 1.0 / (power + 1), 1e-13) << kStages << " stages, power " << power;
  }
}

TEST(RadauTableau, IntegratesPolynomialsUpToItsOrder) {
  expect_exact_quadrature<2>();
  expect_exact_quadrature<3>();
  expect_exact_quadrature<4>();
  expect_exact_quadrature<5>();
}

TEST(LaneMath, ExpMatchesLibmOverItsWholeRange) {
  for (int i = -7450; i <= 7090; ++i) {
    const double x = 0.1001 * i * 0.999;
    EXPECT_NEAR(vector_exp(splat<V>(x))[1], std::exp(x), 4.5e-16 * std::exp(x) + 1e-323) << x;
  }
  EXPECT_EQ(vector_exp(V{-HUGE_VAL, 800})[0], 0);
  EXPECT_EQ(vector_exp(V{-HUGE_VAL, 800})[1], HUGE_VAL);
  EXPECT_TRUE(std::isnan(vector_exp(splat<V>(NAN))[0]));
}

TEST(LaneMath, SineAndCosineMatchLibmAtAnglesOfAnySize) {
  const auto expect_match = [](double x) {
    // The neighbour is beyond the inline range.
    const V angles{x, 1e9};
    EXPECT_NEAR(vector_sin(angles)[0], std::sin(x), 6e-16 * std::abs(std::sin(x))) << x;
    EXPECT_NEAR(vector_cos(angles)[0], std::cos(x), 6e-16 * std::abs(std::cos(x))) << x;
  };
  for (int i = -3000; i <= 3000; ++i) {
    expect_match(0.00731 * i);
    expect_match(i * 199 * M_PI / 2);
    expect_match((i % 2 == 0 ? 1 : -1) * std::pow(10.0, 0.01 * i));
  }
  EXPECT_EQ(vector_sin(V{0, 1e300})[1], std::sin(1e300));
  for (const double x : {HUGE_VAL, double{NAN}})
    EXPECT_TRUE(std::isnan(vector_sin(splat<V>(x))[0]) && std::isnan(vector_cos(splat<V>(x))[1]));
}

}  // namespace
}  // namespace gnmpc::kernel
