// Kinks, roots and jumps in the controller. Unless a test says otherwise, the expected values are Ipopt's on
// a smooth twin: an epigraph, a substitution, or an input split in two.
#include "rollout/compiled_problem.hpp"

namespace gnmpc::rollout {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

// No solve of the closed loop fails, and its gradient matches central differences in the first parameter.
void expect_sound_loop(CompiledProblem problem, double tolerance = 1e-4) {
  constexpr double kStep = 1e-5;
  problem.request.episodes.count = 8;
  const Evaluation loop = problem.evaluate(Derivatives::kGradient);
  EXPECT_THAT(loop.failures, IsEmpty());
  problem.parameters[0] += kStep;
  const double above = problem.evaluate().mean_return;
  problem.parameters[0] -= 2 * kStep;
  const double slope = (above - problem.evaluate().mean_return) / (2 * kStep);
  EXPECT_NEAR(loop.gradient[0], slope, tolerance * (1 + std::abs(slope)));
}

TEST(Kinks, TheLargerOfTwoAbsoluteErrorsIsMinimised) {
  const CompiledProblem problem = CompiledProblem::from_case("largest-error");
  const Solution solution = problem.solve({1.5, -0.7});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_TRUE(is_close(solution.action, {-1, 0.466667}, 0, 1e-6));
  EXPECT_NEAR(solution.cost, 3.365333, 1e-6);
  expect_sound_loop(problem);
}

TEST(Kinks, AnEfficiencyThatDependsOnTheSignOfThePowerIsSolved) {
  const CompiledProblem problem = CompiledProblem::from_case("battery-if");
  const Solution solution = problem.solve({5});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.action[0], 2.83485, 1e-5);
  EXPECT_NEAR(solution.cost, -1.613022, 1e-6);
  expect_sound_loop(problem);
}

TEST(Roots, ASquaredNormIsSmoothAtZero) {
  const CompiledProblem problem = CompiledProblem::from_case("norm-cost");
  const Solution solution = problem.solve({2, 2}, 1, 8);
  ASSERT_EQ(solution.status, "solved");
  EXPECT_TRUE(is_close(solution.action, {0, 0}, 0, 1e-10));
  expect_sound_loop(problem);
}

TEST(Roots, QuadraticDragHasDerivativesAtRest) {
  const Solution solution = CompiledProblem::from_case("drag-rest").solve({0.3, 0.2, 0, 0});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_TRUE(is_close(solution.d_parameters.values, {-0.001819, 0.109863, -0.001213, 0.073242}, 0, 1e-6));
}

TEST(Roots, AFractionalPowerOfAnInputMayEndAtZero) {
  const CompiledProblem problem = CompiledProblem::from_case("power-law");
  const Solution solution = problem.solve({42}, 1, 12);
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.action[0], 0, 1e-9);
  EXPECT_NEAR(solution.cost, 165.159363, 1e-6);
  expect_sound_loop(problem);
}

TEST(Roots, ATankMayRunDry) {
  const CompiledProblem problem = CompiledProblem::from_case("tank-drain");
  const Solution solution = problem.solve({0.25}, 1, 5);
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.action[0], 0, 1e-9);
  EXPECT_THAT(problem.evaluate().failures, IsEmpty());
  expect_sound_loop(problem, 1e-3);
}

// Minimise ½ |u - target|² + w |u| + price(v) + ½ (v - 1)², with |u[0]| + |u[1]| ≤ most. The parts are closed
// forms: u shrinks towards 0 by w, and v = 1 - buy or 1 - sell or 0.
const std::string kOneStepOfKinks = R"toml(
states = { x = {} }
inputs = { u = { size = 2 }, v = {} }
parameters = { w = 1 }
define = { target = [3, 4], most = 100, buy = 0.5, sell = 0.1 }
next = { x = "x" }
[mpc]
horizon = 1
stage_cost = "0.5 * sumsq(u - target) + w * sqrt(sumsq(u)) + if(v > 0, buy * v, sell * v) + 0.5 * (v - 1)^2"
constraints = { diamond = "sum(abs(u)) <= most" }
)toml";

TEST(Kinks, InACostOrAConstraintHoldTheOptimumOnlyWhileTheyAreStrongEnough) {
  const auto expect_action = [](const std::vector<std::string>& settings, const std::vector<double>& action,
                                const std::vector<double>& slopes) {
    const Solution solution = CompiledProblem::from_text(kOneStepOfKinks, settings).solve({0});
    ASSERT_EQ(solution.status, "solved");
    EXPECT_TRUE(is_close(solution.action, action, 0, 1e-6));
    EXPECT_TRUE(is_close(solution.d_parameters.values, slopes, 0, 1e-4));
  };
  expect_action({}, {2.4, 3.2, 0.5}, {-0.6, -0.8, 0});
  expect_action({"parameters.w=4.99", "define.buy=2"}, {0.006, 0.008, 0}, {-0.6, -0.8, 0});
  expect_action({"parameters.w=6", "define.buy=3", "define.sell=2"}, {0, 0, -1}, {0, 0, 0});
  expect_action({"parameters.w=0", "define.most=0.5"}, {0, 0.5, 0.5}, {0, 0, 0});
}

// The optimum would be just above the threshold, where no plan attains it.
const std::string kBonus = R"toml(
states = { x = {} }
inputs = { u = { min = -2, max = 2 } }
define = { pull = 1 }
next = { x = "x + u + if(u > 0.5, 1, 0)" }
mpc = { horizon = 3, stage_cost = "(x - pull)^2 + 0.1 * u^2" }
)toml";

TEST(Advice, NamesAJumpThatThePlanLiesOnWithItsLineAndTheUsualReformulation) {
  const Solution solution = CompiledProblem::from_text(kBonus).solve({0});
  ASSERT_NE(solution.status, "solved");
  EXPECT_THAT(solution.message, AllOf(HasSubstr("jump in [next] x"), HasSubstr("if(u > 0.5, 1, 0)"),
                                      HasSubstr("test.toml:6:"), HasSubstr("tanh"), HasSubstr("up - down")));
}

TEST(Advice, SuggestsNoSmoothingWeightOrIntegratorWhereNoneIsAtFault) {
  const Solution solution =
      CompiledProblem::from_text(kBonus, {"mpc.max_iterations=2", "define.pull=0.1"}).solve({0});
  ASSERT_EQ(solution.status, "iteration limit");
  EXPECT_THAT(solution.message, AllOf(HasSubstr("mpc.max_iterations is 2"), Not(HasSubstr("mooth")),
                                      Not(HasSubstr("weight")), Not(HasSubstr("integrator"))));
}

}  // namespace
}  // namespace gnmpc::rollout
