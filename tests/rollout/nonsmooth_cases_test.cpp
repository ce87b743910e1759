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
    // At g = 0.01 from the norm's tip, its rounding changes the slopes by w ε / g², with ε up to 5e-9.
    EXPECT_TRUE(is_close(solution.d_parameters.values, slopes, 0, 2.5e-4));
  };
  expect_action({}, {2.4, 3.2, 0.5}, {-0.6, -0.8, 0});
  expect_action({"parameters.w=4.99", "define.buy=2"}, {0.006, 0.008, 0}, {-0.6, -0.8, 0});
  expect_action({"parameters.w=6", "define.buy=3", "define.sell=2"}, {0, 0, -1}, {0, 0, 0});
  expect_action({"parameters.w=0", "define.most=0.5"}, {0, 0.5, 0.5}, {0, 0, 0});
}

// The point nearest to (3, 1) in a diamond, in a box, and with a price on each input's excess.
TEST(Kinks, AbsoluteValuesAndMaximaInConstraintsAreExactAndNeedNoSmoothing) {
  const auto solve = [](double diamond, double box, double band) {
    CompiledProblem problem = CompiledProblem::from_text(R"toml(
states = { x = {} }
inputs = { u = { size = 2 } }
parameters = { diamond = 9, box = 9, band = 9 }
next = { x = "x" }
[mpc]
horizon = 1
stage_cost = "sumsq(u - [3, 1])"
[mpc.constraints]
in_diamond = "sum(abs(u)) <= diamond"
in_box = "max(abs(u[0]), 2 * abs(u[1])) <= box"
in_band = { rule = "abs(u) <= band", penalty = 3 })toml");
    EXPECT_THAT(problem.kernel.generated().kinks, IsEmpty());
    problem.parameters = {diamond, box, band};
    return problem.solve({0});
  };
  EXPECT_TRUE(is_close(solve(3, 9, 9).action, {2.5, 0.5}, 1e-9));
  EXPECT_TRUE(is_close(solve(3, 9, 9).d_parameters.values, {0.5, 0, 0, 0.5, 0, 0}, 1e-6));
  EXPECT_TRUE(is_close(solve(1e-6, 9, 9).action, {1e-6, 0}, 1e-4));
  EXPECT_TRUE(is_close(solve(9, 1, 9).action, {1, 0.5}, 1e-9));
  EXPECT_TRUE(is_close(solve(9, 9, 0.2).action, {1.5, 0.2}, 1e-9));
  // A band of negative width is broken everywhere, at the same slope.
  EXPECT_TRUE(is_close(solve(9, 9, -0.2).action, {1.5, 0}, 1e-9));
  EXPECT_THAT(solve(-1, 9, 9).message, HasSubstr("in_diamond"));
}

// A stage in SI units, which must end within a ball that is narrower than the norm's first rounding.
TEST(Kinks, ANormInAConstraintMayBeTighterThanItsFirstWidth) {
  expect_sound_loop(CompiledProblem::from_text(R"toml(
sample_time = 0.0002
states = { x = {}, v = {} }
inputs.force = { min = -400, max = 400 }
parameters.log_r = 0
ode = { x = "v", v = "(force - 3e3 * x - 40 * v) / 22" }
plant.reward = "-(x / 1e-7)^2 - 1e-4 * force^2"
plant.initial = { x = "uniform(-3e-6, 3e-6)", v = "uniform(-1e-3, 1e-3)" }
training.steps = 20
[mpc]
horizon = 25
stage_cost = "1e14 * x^2 + 1e-3 * exp(log_r) * force^2"
terminal_constraints.slow = "sqrt(v^2 + (100 * x)^2) <= 1e-5"
integrator = { method = "rk4", steps = 1 })toml"));
}

// The last two errors are only in the exact outer max(), which sees them through the rounded inner kinks.
TEST(Kinks, TheLargestOfFourErrorsInUnlikeUnitsIsMinimised) {
  expect_sound_loop(CompiledProblem::from_text(R"toml(
states.x = { size = 4 }
inputs.u = { size = 2, min = -1, max = 1 }
parameters.w = 1
define = { unit = [1e4, 2, 0.05, 1e-4], d = "x / unit" }
next.x = "x + unit * (-0.1 * d + 0.3 * [u[0], u[0] - u[1], u[1], 0.2 * d[0]])"
plant = { reward = "-sumsq(d)", initial = { x = "unit * uniform(-2, 2)" } }
training.steps = 10
[mpc]
horizon = 15
stage_cost = "max(max(w * abs(d[0]), abs(d[1])), max(abs(d[2]), abs(d[3]))) + 0.01 * sumsq(u)")toml"));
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
