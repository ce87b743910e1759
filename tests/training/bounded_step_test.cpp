#include "training/bounded_step.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <random>

#include "training/paper/update_rules.hpp"

namespace gnmpc::training {
namespace {

// The problem is convex, so its optimality conditions prove a step the best.
TEST(BoundedStep, MeetsItsOptimalityConditionsOnRandomProblems) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> draw(-1, 1);
  int held = 0;
  for (int trial = 0; trial < 300; ++trial) {
    const std::size_t size = 1 + trial % 7;
    Matrix symmetric(size, size);
    std::vector<double> gradient;
    Room room;
    for (double& entry : symmetric.values) entry = draw(random);
    for (std::size_t i = 0; i < size; ++i) {
      gradient.push_back(draw(random));
      room.lower.push_back(std::min(draw(random) - 0.7, 0.0));
      room.upper.push_back(std::max(draw(random) + 0.7, 0.0));
    }
    const Spectrum spectrum = negative_definite(decompose(symmetric));
    const Matrix curvature = spectrum.to_matrix();
    const double radius = 1.1 + draw(random);
    const BoundedStep best = bounded_step(gradient, spectrum, radius, room);
    const std::vector<double>& step = best.step;

    const double length = std::sqrt(std::inner_product(step.begin(), step.end(), step.begin(), 0.0));
    EXPECT_LE(length, radius + 1e-12);
    EXPECT_NEAR(best.multiplier * (radius - length), 0, 1e-10);
    for (std::size_t i = 0; i < size; ++i) {
      double pull = gradient[i] - best.multiplier * step[i];
      for (std::size_t j = 0; j < size; ++j) pull += curvature(i, j) * step[j];
      EXPECT_TRUE(step[i] >= room.lower[i] && step[i] <= room.upper[i]);
      EXPECT_TRUE(pull < 1e-9 || step[i] == room.upper[i]) << "trial " << trial;
      EXPECT_TRUE(pull > -1e-9 || step[i] == room.lower[i]) << "trial " << trial;
    }
    held += best.free.size() < size ? 1 : 0;
  }
  EXPECT_GT(held, 100);
}

// The Newton step is (1, −1). With the first held at 0 the best second is 1/2, where projection would leave
// −1.
TEST(BoundedStep, ANewtonStepAtABoundIsNotAProjection) {
  Evaluation evaluation{.gradient = {2, 1}, .gauss_newton = Matrix(2, 2)};
  evaluation.gauss_newton.values = {-5, -3, -3, -2};
  Moments moments;
  const std::vector<double> step =
      update({.method = "gauss-newton", .trust_region = false}, evaluation, moments, {{-9, -9}, {0, 9}});
  EXPECT_EQ(step[0], 0);
  EXPECT_NEAR(step[1], 0.5, 1e-14);
}

}  // namespace
}  // namespace gnmpc::training
