// Plants that fixed steps cannot integrate. Expected values are closed forms, unless a test says otherwise.
#include <fmt/format.h>

#include <numbers>

#include "gnmpc/error.hpp"
#include "rollout/compiled_problem.hpp"

namespace gnmpc::rollout {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using Settings = std::vector<std::string>;

CompiledProblem from_test_file(const std::string& path, const Settings& settings = {}) {
  return {problem::Source::from_file(kSourceFolder + "/tests/" + path), settings, {}};
}

double differenced_return(CompiledProblem problem, std::size_t parameter) {
  constexpr double kStep = 1e-5;
  problem.parameters[parameter] += kStep;
  const double above = problem.evaluate().mean_return;
  problem.parameters[parameter] -= 2 * kStep;
  return (above - problem.evaluate().mean_return) / (2 * kStep);
}

// The return is that of the slide's piecewise exponential solution under the same MPC, solved by SciPy.
TEST(DryFriction, GivesTheReturnOfTheExactSolutionAndItsGradient) {
  const CompiledProblem problem = from_test_file("data/cases/friction.toml");
  const Evaluation evaluation = problem.evaluate(Derivatives::kGaussNewton);
  EXPECT_NEAR(evaluation.mean_return, -2.52453704, 1e-6);
  EXPECT_TRUE(
      is_close(evaluation.gradient, {differenced_return(problem, 0), differenced_return(problem, 1)}, 1e-6));
  EXPECT_LT(evaluation.gauss_newton(0, 0), 0);
  EXPECT_GT(evaluation.gauss_newton(0, 0) * evaluation.gauss_newton(1, 1),
            std::pow(evaluation.gauss_newton(0, 1), 2));
}

TEST(DryFriction, AnEpisodeDoesNotDependOnThoseBesideIt) {
  CompiledProblem problem = from_test_file("data/cases/friction.toml", {"training.episodes=8"});
  const std::vector<double> together = problem.evaluate().returns;
  for (std::int64_t count = 1; count < 8; ++count) {
    problem.request.episodes.count = count;
    EXPECT_EQ(problem.evaluate().returns.back(), together[static_cast<std::size_t>(count - 1)]);
  }
}

enum Part : std::uint8_t { kPlace, kRight, kRoom, kCold, kLevel, kPulsed, kFollower, kNorth, kFuel, kParts };

// One part of switches.toml at time 3, and its slope in the input, in any unit and at any offset.
void expect_part(Part part, double input, double value, double slope, const Settings& more = {},
                 double error = 1e-7) {
  for (const auto& [unit, zero] : {std::pair{1.0, 0.0}, {1e-9, 0.0}, {1e9, 0.0}, {1.0, 1e7}}) {
    std::vector<int> on(kParts);
    on[part] = 1;
    Settings settings = {fmt::format("define.on=[{}]", fmt::join(on, ",")),
                         fmt::format("define.unit={:e}", unit), fmt::format("define.zero={:e}", zero),
                         fmt::format("parameters.theta={:e}", input)};
    settings.insert(settings.end(), more.begin(), more.end());
    SCOPED_TRACE(testing::PrintToString(settings));
    const Evaluation evaluation =
        from_test_file("rollout/switches.toml", settings).evaluate(Derivatives::kGaussNewton);
    const double allowed = std::max(error, 1e-13 * zero);
    EXPECT_NEAR(evaluation.mean_return, value, allowed);
    EXPECT_NEAR(evaluation.gradient[0], slope, 10 * allowed);
    EXPECT_TRUE(std::isfinite(evaluation.gauss_newton(0, 0)));
  }
}

// It brakes at 0.5 - u, and stops after 1 / (2 (0.5 - u)).
TEST(Switches, AMassStopsAndSticks) { expect_part(kPlace, 0.1, 1.25, 0.5 / 0.16); }

// It stops at t = 1 / (0.5 - u), and goes back at -u - 0.5.
TEST(Switches, AMassTurnsRoundAndTheGradientKnowsWhen) {
  constexpr double kStop = 1 / 1.5;
  constexpr double kRest = 3 - kStop;
  expect_part(kPlace, -1, kStop / 2 - 0.25 * kRest * kRest,
              kStop * kStop * (1 + kRest) / 2 + kRest * kRest / 2);
}

// From rest the push u + 0.4 t reaches 0.9 at t₀ = (0.9 - u) / 0.4. Then x = 0.4 s² / 2 + 0.4 s³ / 6, s = t -
// t₀.
TEST(Switches, StaticFrictionHoldsUntilItsOwnLimit) {
  constexpr double kMoving = 3 - 1.5;
  expect_part(kPlace, 0.3, 0.2 * kMoving * kMoving * (1 + kMoving / 3), kMoving + kMoving * kMoving / 2,
              {"define.launch=0", "define.ramp=0.4", "define.static=0.9"});
}

// The momentum is 1 + (u - 0.2) t whatever the grip does, and the two move as one from t = 1 / (0.5 - u).
TEST(Switches, TwoMassesLockTogetherOrBothStop) {
  expect_part(kRight, 0.1, 0.35, 1.5);
  expect_part(kRight, -0.15, 0, 0);
}

TEST(Switches, AThermostatHoldsItsSetPoint) { expect_part(kRoom, 0.7, 0.7, 1); }

// The chatter has died down to less than the error allowed.
TEST(Switches, AThermostatBehindALagChattersTowardsItsSetPoint) {
  expect_part(kCold, 0.2, 0.2, 1, {"define.last=10.5", "training.steps=12"}, 1e-5);
}

// The root of the level falls by 1/2 per unit of time. With a trickle it rests at u².
TEST(Switches, ATankRunsDryAndStaysSo) {
  expect_part(kLevel, -1, 0, 0, {}, 1e-15);
  expect_part(kLevel, 1e-2, 1e-4, 2e-2);
}

// The pulses are on for acos(u) / π of the time, and every sample falls on a crest.
TEST(Switches, PulsesBetweenTheSamplesAreCounted) {
  expect_part(kPulsed, 0.8, 3 * std::acos(0.8) / std::numbers::pi, -3 / (0.6 * std::numbers::pi));
}

TEST(Switches, ASharpSaturationEndsAtItsTarget) { expect_part(kFollower, 1.7, 1.7, 1); }

// Its speed is 1 + (u - 0.5) t, until that is 0.
TEST(Switches, APuckStopsInThePlane) {
  expect_part(kNorth, 0.3, 0.6 * 0.4, 0.6 * 3);
  expect_part(kNorth, 0.1, 0, 0);
}

// 1 / y + log(1 / y - 1) falls by 1000 u per unit of time, so y leaps to nearly 1 in the last step.
TEST(Switches, Rk4HandsOverAnIgnition) {
  const double unburnt = 99 * std::exp(99 - 120.0);
  expect_part(kFuel, 0.04, 1 - unburnt, 3000 * unburnt);
}

// A reactor with an exothermic reaction. Each other term is a way to have no solution.
const std::string kIgnition = R"toml(
sample_time = 1
states = { c = {}, T = {}, x = {} }
inputs = { heat = {} }
parameters = { theta = 12 }
define = { r = "c * exp(25 - 10000 / (T - zero))", zero = 0, start = 330, square = 0, fall = 0 }
ode = { c = "0.2 * (1 - c) - r", T = "0.2 * (300 + zero - T) + 400 * r + heat", x = "square * x^2 - fall * (2 + asin(fall * x / 2))" }
plant = { reward = "(T - zero) / 100", initial = { c = 1, T = "zero + start", x = 1 } }
policy = { heat = "theta" }
training = { episodes = 1, steps = 10, discount = 1 }
)toml";

// SciPy's Radau at 1e-12 gives these. The steps before and after the ignition have the error of fixed steps.
TEST(Ignition, WithinOneStepIsFollowed) {
  const CompiledProblem problem = CompiledProblem::from_text(kIgnition);
  const Evaluation evaluation = problem.evaluate(Derivatives::kGradient);
  EXPECT_NEAR(evaluation.mean_return, 58.90854, 1e-3);
  EXPECT_NEAR(evaluation.gradient[0], 0.36104, 2e-3);
  EXPECT_NEAR(evaluation.gradient[0], differenced_return(problem, 0), 1e-7);
  EXPECT_NEAR(CompiledProblem::from_text(kIgnition, {"define.zero=1e8"}).evaluate().mean_return,
              evaluation.mean_return, 1e-6);
}

TEST(Ignition, APlantWithNoSolutionSaysWhy) {
  const auto evaluate = [](const std::string& setting) {
    return [=] { return CompiledProblem::from_text(kIgnition, {setting}).evaluate(); };
  };
  EXPECT_THAT(evaluate("define.square=0.4"),  // x = 1 / (1 - 0.4 t)
              testing::ThrowsMessage<ComputationError>(
                  AllOf(HasSubstr("step 3"), HasSubstr("'x'"), HasSubstr("without bound"))));
  EXPECT_THAT(evaluate("define.fall=1"),
              testing::ThrowsMessage<ComputationError>(AllOf(HasSubstr("'x'"), HasSubstr("has no value"))));
}

}  // namespace
}  // namespace gnmpc::rollout
