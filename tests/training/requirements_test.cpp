#include <gmock/gmock.h>

#include <random>

#include "rollout/compiled_problem.hpp"
#include "training/requirements/constrained_step.hpp"

namespace gnmpc::training::constrained {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;

StepProblem unit_problem(std::vector<double> gradient, std::vector<Linearised> requirements) {
  const std::size_t size = gradient.size();
  StepProblem problem{std::move(gradient),
                      Matrix(size, size),
                      std::move(requirements),
                      std::vector<double>(size, 1),
                      {std::vector<double>(size, -HUGE_VAL), std::vector<double>(size, HUGE_VAL)}};
  for (std::size_t i = 0; i < size; ++i) problem.curvature(i, i) = -1;
  return problem;
}

TEST(ConstrainedStep, MeetsTheOptimalityConditionsOnRandomProblems) {
  std::mt19937 random(1);
  const auto draw = [&random] {
    std::vector<double> values(5);
    for (double& value : values) value = std::normal_distribution()(random);
    return values;
  };
  for (int trial = 0; trial < 50; ++trial) {
    const std::vector<double> values = draw();
    const StepProblem problem = unit_problem(
        draw(), {{values[0], 0, 1, draw()}, {values[1], 0, 1, draw()}, {values[2], 0, 1, draw()}});
    const ConstrainedStep found = constrained_step(problem, 1e3);
    ASSERT_TRUE(found.meets_all());
    std::vector<double> residual = problem.gradient;
    for (std::size_t k = 0; k < 3; ++k) {
      const double value = problem.requirements[k].value + found.shifts[k];
      EXPECT_LE(value, 1e-7);
      EXPECT_NEAR(found.multipliers[k] * value, 0, 1e-6);
      for (std::size_t i = 0; i < 5; ++i)
        residual[i] -= found.multipliers[k] * problem.requirements[k].gradient[i];
    }
    for (std::size_t i = 0; i < 5; ++i) EXPECT_NEAR(residual[i], found.step[i], 1e-6);
  }
}

// p ≥ 1 and p ≤ −1 with spreads of 1 and 2: |1 − p| + |1 + p|/2 is least at 1. The other parameter is free.
TEST(ConstrainedStep, ComesNearestToRequirementsInConflictAndStillServesTheReturn) {
  const ConstrainedStep found =
      constrained_step(unit_problem({0, 0.5}, {{1, 0, 1, {-1, 0}}, {1, 0, 2, {1, 0}}}), 10);
  EXPECT_THAT(found.unmet, ElementsAre(false, true));
  EXPECT_THAT(found.step, ElementsAre(DoubleNear(1, 1e-5), DoubleNear(0.5, 1e-5)));
}

// Of Σ integral(margin), which is what the band's weights differentiate.
double band_total(const Requirement& requirement, const rollout::RequirementSample& sample,
                  const rollout::Band& band) {
  double sum = 0;
  for (const double margin : sample.margins) sum += requirement.is_share() ? band.integral(margin) : margin;
  return sum;
}

class RequirementGradients : public testing::TestWithParam<std::vector<std::string>> {};

TEST_P(RequirementGradients, AgreeWithDifferencesAndLeaveTheReturnsAlone) {
  std::vector<std::string> settings(GetParam().begin() + 1, GetParam().end());
  settings.insert(settings.end(), {"training.episodes=5", "training.steps=12", "training.discount=0.9"});
  rollout::CompiledProblem problem(
      problem::Source::from_file(rollout::kSourceFolder + "/examples/" + GetParam().front()), settings, {});
  const auto& requirements = problem.kernel.model().requirements;
  rollout::Request request = problem.request;
  request.margins = true;
  const auto run = [&](const std::vector<double>& parameters) {
    return rollout::run_closed_loop(problem.kernel, parameters, request);
  };
  request.derivatives = Derivatives::kGaussNewton;
  const Evaluation plain = run(problem.parameters);
  for (std::size_t k = 0; k < requirements.size(); ++k)
    request.bands.push_back(Gauge(requirements[k], (*plain.samples)[k]).band(0.3, 0.1));
  const Evaluation found = run(problem.parameters);
  EXPECT_EQ(found.gradient, plain.gradient);
  EXPECT_EQ(found.gauss_newton, plain.gauss_newton);

  request.derivatives = Derivatives::kNone;
  const std::vector<rollout::Band> bands = std::exchange(request.bands, {});
  const std::size_t size = problem.parameters.size();
  for (std::size_t i = 0; i < size; ++i) {
    constexpr double kWidth = 1e-5;
    std::vector<double> above = problem.parameters;
    std::vector<double> below = problem.parameters;
    above[i] += kWidth;
    below[i] -= kWidth;
    const Evaluation upper = run(above);
    const Evaluation lower = run(below);
    for (std::size_t k = 0; k < requirements.size(); ++k) {
      double slope = 0;
      for (std::size_t n = i; n < (*found.samples)[k].gradients.size(); n += size)
        slope += (*found.samples)[k].gradients[n];
      const double difference = (band_total(requirements[k], (*upper.samples)[k], bands[k]) -
                                 band_total(requirements[k], (*lower.samples)[k], bands[k])) /
                                (2 * kWidth);
      EXPECT_GT(std::abs(difference), 1e-4) << requirements[k].name << ' ' << i;
      EXPECT_NEAR(slope, difference, 1e-3 * std::abs(difference)) << requirements[k].name << ' ' << i;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(
    WithHiddenStatesAndWithAnObserver, RequirementGradients,
    testing::Values(
        std::vector<std::string>{"building.toml", "requirements.a={rule='room >= comfort', steps=0.3}",
                                 "requirements.b={rule='wall * heat <= 70 + gains', episodes=0.3}",
                                 "requirements.c={mean='bill', min=0.2}"},
        std::vector<std::string>{"lqg.toml", "requirements.a={rule='abs(position) <= 0.3', steps=0.3}",
                                 "requirements.b={mean='force^2 + speed', max=1}"}));

}  // namespace
}  // namespace gnmpc::training::constrained
