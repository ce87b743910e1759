#include "training/paper/update_rules.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "gnmpc/error.hpp"
#include "training/spectrum.hpp"
#include "training/trust_region.hpp"

namespace gnmpc::training {
namespace {

using Vector = std::vector<double>;

Matrix square(std::size_t size, const Vector& values) {
  Matrix matrix(size, size);
  matrix.values = values;
  return matrix;
}

Evaluation slope(const Vector& gradient, const Vector& curvature = {}) {
  Evaluation evaluation{.gradient = gradient};
  if (!curvature.empty()) evaluation.gauss_newton = square(gradient.size(), curvature);
  return evaluation;
}

// The second of two steps, at the gradients 2 and then −1.
double second_step(const TrainingSettings& settings) {
  Moments moments;
  update(settings, slope({2}, {-300}), moments);
  return update(settings, slope({-1}, {-500}), moments)[0];
}

// The expected values of these five are the rules' equations, worked out for that one parameter.
TEST(UpdateRules, GradientStepsAlongTheLatestGradient) {
  EXPECT_DOUBLE_EQ(second_step({.method = "gradient"}), -0.1);
}

TEST(UpdateRules, MomentumStepsAlongTheBiasCorrectedAverage) {
  EXPECT_NEAR(second_step({.method = "momentum"}), 0.1 * (0.18 - 0.1) / 0.19, 1e-15);
}

TEST(UpdateRules, AdamDividesByTheGradientsSize) {
  const double size = std::sqrt((0.003996 + 0.001) / 0.001999) + 1e-8;
  EXPECT_NEAR(second_step({.method = "adam"}), 0.01 * (0.08 / 0.19) / size, 1e-14);
}

TEST(UpdateRules, GaussNewtonAveragesTheCurvatureFromTheFirstGradientsSize) {
  const double gradient = (0.375 - 0.25) / 0.4375;
  const double curvature = (0.81 * (2 + 1e-8) + 0.09 * 300 + 0.1 * 500) / (1 - 0.729);
  EXPECT_NEAR(second_step({.method = "gauss-newton"}), gradient / curvature, 1e-15);
}

TEST(UpdateRules, SettingsReplaceTheDefaults) {
  EXPECT_NEAR(second_step({.method = "momentum", .learning_rate = 3, .beta1 = 0.5}), 0, 1e-15);
  EXPECT_DOUBLE_EQ(second_step({.method = "gauss-newton", .learning_rate = 0.5, .trust_region = false}),
                   -0.001);
}

TEST(UpdateRules, TheFirstGaussNewtonStepOnTheReactorIsThePublishedOne) {
  Moments moments;
  const Vector step = update({.method = "gauss-newton"},
                             slope({964.2648, -29.8155}, {-43537.355, 771.217, 771.217, -69.748}), moments);
  EXPECT_NEAR(step[0], 0.03375, 1e-5);
  EXPECT_NEAR(step[1], -0.09057, 1e-5);
}

TEST(UpdateRules, AFlatReturnGetsAStepAsLongAsAdams) {
  Moments moments;
  const Vector step = update({.method = "gauss-newton"}, slope({3, -4}, {0, 0, 0, 0}), moments);
  EXPECT_NEAR(std::hypot(step[0], step[1]), 0.1 * std::sqrt(2), 1e-8);
}

TEST(UpdateRules, ThePlainStepClimbsWhateverTheCurvaturesSignAndSize) {
  Moments moments;
  const Vector step = update({.method = "gauss-newton", .trust_region = false},
                             slope({1, 1, 1}, {4, 0, 0, 0, 0, 0, 0, 0, -1e12}), moments);
  EXPECT_DOUBLE_EQ(step[0], 0.25);
  EXPECT_DOUBLE_EQ(step[1], 1e8);
  EXPECT_DOUBLE_EQ(step[2], 1e-8);
}

TEST(UpdateRules, AnUnknownMethodIsAnInputError) {
  EXPECT_THROW(needed_derivatives({.method = "newtn"}), InputError);
}

// For a concave model these conditions are sufficient: g + Dp = μp with μ ≥ 0, and μ = 0 inside the region.
TEST(TrustRegion, StepsMeetTheOptimalityConditionsOnRandomModels) {
  constexpr std::size_t kSize = 6;
  std::mt19937_64 generator(1);
  std::normal_distribution<double> normal;
  int on_the_boundary = 0;
  for (int trial = 0; trial < 200; ++trial) {
    Matrix curvature(kSize, kSize);
    Vector gradient(kSize);
    for (double& entry : gradient) {
      entry = normal(generator);
      const double scale = std::exp(normal(generator));
      Vector direction(kSize);
      for (double& part : direction) part = scale * normal(generator);
      for (std::size_t i = 0; i < kSize * kSize; ++i) {
        curvature.values[i] -=
            direction[i / kSize] * direction[i % kSize] + (i % (kSize + 1) == 0 ? 1e-4 : 0);
      }
    }
    const double radius = std::exp(4 * normal(generator));
    const Vector step = trust_region_step(gradient, decompose(curvature), radius);

    Vector residual = gradient;
    double squares = 0;
    double multiplier = 0;
    for (std::size_t i = 0; i < kSize; ++i) {
      for (std::size_t j = 0; j < kSize; ++j) residual[i] += curvature(i, j) * step[j];
      squares += step[i] * step[i];
      multiplier += residual[i] * step[i];
    }
    ASSERT_LE(std::sqrt(squares), radius * (1 + 1e-12));
    const bool inside = std::sqrt(squares) < radius * (1 - 1e-12);
    on_the_boundary += inside ? 0 : 1;
    multiplier = inside ? 0 : multiplier / squares;
    EXPECT_GE(multiplier, 0);
    for (std::size_t i = 0; i < kSize; ++i) EXPECT_NEAR(residual[i], multiplier * step[i], 1e-8);
  }
  EXPECT_GT(on_the_boundary, 20);
  EXPECT_LT(on_the_boundary, 180);
}

}  // namespace
}  // namespace gnmpc::training
