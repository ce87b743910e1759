// Problems that are written in awkward numbers, are linear, or are smooth but hard. Unless a test says
// otherwise, the expected values are Ipopt's on a well-scaled twin.
#include <numbers>

#include "rollout/compiled_problem.hpp"

namespace gnmpc::rollout {
namespace {

using testing::IsEmpty;

TEST(AwkwardNumbers, ACarInMapCoordinatesDrivesAsOneAtTheOrigin) {
  const CompiledProblem far = CompiledProblem::from_case("far-origin");
  const Solution solution = far.solve({690000, 5399999, 0, 10});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_TRUE(is_close(solution.action, {0.5, 2}, 1e-7));
  EXPECT_NEAR(solution.cost, 6.058645, 1e-6);
  const CompiledProblem near =
      CompiledProblem::from_case("far-origin", {"define.east0=0", "define.north0=0"});
  EXPECT_TRUE(is_close(far.evaluate(Derivatives::kGradient).gradient,
                       near.evaluate(Derivatives::kGradient).gradient, 1e-5));
}

// Doubles near 1e15 are 0.125 apart.
TEST(AwkwardNumbers, AnOriginThatLeavesTooFewDigitsIsNeverSolved) {
  const Solution plain =
      CompiledProblem::from_case("far-origin", {"define.north0=0"}).solve({0, -0.125, 0, 11.9});
  for (const double origin : {1e9, 1e11, 1e13, 1e15}) {
    const Solution solution =
        CompiledProblem::from_case("far-origin", {"define.north0=" + testing::PrintToString(origin)})
            .solve({0, origin - 0.125, 0, 11.9});
    if (origin > 1e12) {
      EXPECT_EQ(solution.status, "inaccurate") << origin;
    } else if (origin < 1e10 || solution.status != "inaccurate") {
      EXPECT_EQ(solution.status, "solved") << origin;
      EXPECT_TRUE(is_close(solution.action, plain.action, 0, 1e-4)) << origin;
    }
  }
}

TEST(AwkwardNumbers, AHugeTerminalWeightActsAsAConstraint) {
  const Solution solution = CompiledProblem::from_case("huge-weight", {"define.big=1e12"}).solve({0.5, -0.2});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.action[0], -0.448697, 1e-6);
}

TEST(AwkwardNumbers, AHugeBoundOnOneSideIsNoBound) {
  for (const std::string bound : {"1e8", "1e20", "1e300"}) {
    const CompiledProblem problem = CompiledProblem::from_case("huge-bound", {"inputs.u.max=" + bound});
    EXPECT_NEAR(problem.solve({1.5}).action[0], 1.622195, 1e-6) << bound;
    const Evaluation loop = problem.evaluate(Derivatives::kGradient);
    EXPECT_NEAR(loop.gradient[0], -41.372, 1e-3) << bound;
    EXPECT_EQ(loop.failed_solves, 0) << bound;
    EXPECT_EQ(loop.saturated_steps, 0) << bound;
    EXPECT_TRUE(loop.warnings.empty()) << bound;
  }
}

TEST(AwkwardNumbers, ATinyStartSaysNothingOfTheStatesSize) {
  for (const double start : {1e-12, 1e-200, 0.0}) {
    const Solution solution = CompiledProblem::from_case("tiny-start").solve({start});
    ASSERT_EQ(solution.status, "solved");
    EXPECT_NEAR(solution.action[0], 2, 1e-8);
    EXPECT_NEAR(solution.cost, 1.214836, 1e-6);
  }
}

// A room so cold that the heater changes its penalty by 1e-8 to 1e-20 of it. Full heat is still best.
TEST(AwkwardNumbers, AnInputThatTheStateDwarfsIsStillOptimised) {
  const CompiledProblem building = CompiledProblem::example("building");
  for (const double room : {-1e8, -1e12, -1e15, -1e17, -1e20}) {
    const Solution solution = building.solve({room}, 0);
    ASSERT_EQ(solution.status, "solved") << room;
    EXPECT_NEAR(solution.action[0], 12, 1e-6) << room;
    EXPECT_LT(solution.iterations, 80) << room;
  }
}

// The least effort that brings the oscillator to rest is linear in a small start, and zero at rest.
TEST(AwkwardNumbers, AMarginOfRoundingSizeSaysNothingOfTheStatesSize) {
  const CompiledProblem problem = CompiledProblem::from_text(R"toml(
sample_time = 0.1
states = { p = {}, v = {} }
inputs.force = { min = -1.42, max = 1.41 }
ode = { p = "v", v = "1.09 * (1 - p^2) * v - p + force" }
[mpc]
integrator = { method = "rk4", steps = 1 }
horizon = 29
stage_cost = "force^2"
terminal_constraints = { rest = "[p, v] == 0" })toml");
  const double gain = problem.solve({1e-3, 0}).action[0] / 1e-3;
  for (const double start : {0.0, 1e-300, 1e-25, 1e-17, 1e-14, 1e-11}) {
    const Solution solution = problem.solve({start, 0});
    ASSERT_EQ(solution.status, "solved") << start;
    EXPECT_NEAR(solution.action[0], gain * start, 1e-12) << start;
    EXPECT_NEAR(solution.d_state(0, 0), gain, 1e-4 * std::abs(gain)) << start;
  }
}

// With the band written as constraints, the released solver took 3,200 iterations.
TEST(AwkwardNumbers, ANarrowSoftBandDoesNotShortenTheSteps) {
  const Evaluation loop = CompiledProblem::from_case("narrow-band").evaluate();
  EXPECT_EQ(loop.failed_solves, 0);
  EXPECT_LT(loop.solver_iterations, 3800);
}

// The tower needs 150 more: 60 in the one cheap hour, and 90 at 0.3.
TEST(LinearProgrammes, EqualPricesSolveAsReadilyAsAQuadraticCost) {
  const CompiledProblem problem = CompiledProblem::from_case("flat-tariff");
  const Solution solution = problem.solve({50});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.cost, 39, 1e-8);
  EXPECT_LT(solution.iterations, 20);
  const Evaluation loop = problem.evaluate(Derivatives::kGaussNewton);
  EXPECT_THAT(loop.failures, IsEmpty());
  EXPECT_LT(loop.solver_iterations, 10 * loop.solves);
}

// Any weight on the pump's square evens out the plan, which the reward likes: the return jumps from -317 to
// -313.
TEST(LinearProgrammes, AParameterThatBreaksATieGetsAModestSlopeTowardsTheJump) {
  CompiledProblem problem = CompiledProblem::from_case("flat-tariff");
  const Evaluation tied = problem.evaluate(Derivatives::kGradient);
  EXPECT_THAT(tied.gradient[0], testing::AllOf(testing::Gt(1), testing::Lt(1e3)));
  for (const double weight : {1e-8, 1e-6, 1e-3}) {
    problem.parameters = {weight};
    const Evaluation broken = problem.evaluate(Derivatives::kGradient);
    EXPECT_THAT(broken.failures, IsEmpty()) << weight;
    EXPECT_NEAR(broken.mean_return, tied.mean_return + 4.3, 0.1) << weight;
  }
}

// Every plan that is empty at node 23 and then draws 1000 costs -5999.
TEST(LinearProgrammes, AmongTiedPlansACentralOneIsTakenAndHasDerivatives) {
  const CompiledProblem problem = CompiledProblem::from_case("tied-plans");
  const Solution solution = problem.solve({5000});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.cost, -5999, 1e-6);
  EXPECT_LT(std::abs(solution.action[0]), 500);
  const double slope = (problem.solve({5050}).action[0] - problem.solve({4950}).action[0]) / 100;
  EXPECT_NEAR(solution.d_state(0, 0), slope, 1e-3 * std::abs(slope));
}

// The store is filled for nothing, by any plan, and then sells 0.5 an hour. So the tied hours have no
// costate.
TEST(LinearProgrammes, FreeHoursBeforeAFullStoreAreATieLikeAnyOther) {
  const CompiledProblem problem = CompiledProblem::from_text(R"toml(
states.charge = { min = 0, max = 20 }
inputs.store = { min = -0.5, max = 0.5 }
signals.price = "if(time() < 9, 0, 1)"
next.charge = "charge + store"
[mpc]
horizon = 15
stage_cost = "price * store"
terminal_cost = "-0.001 * charge")toml");
  for (int k = 0; k < 40; ++k) {
    const Solution solution = problem.solve({16 + 0.1 * k});
    ASSERT_EQ(solution.status, "solved") << k;
    EXPECT_NEAR(solution.cost, -3.017, 1e-8) << k;
    EXPECT_LT(solution.iterations, 30) << k;
  }
}

// Two feeds are alike, so every plan has ties. Each warm solve inherits the barrier of the one before.
TEST(LinearProgrammes, TiesStayAsAccurateOverALongEpisode) {
  const Evaluation loop = CompiledProblem::from_text(R"toml(
states = { sulphur = { max = 1e-5, penalty = 1e9 }, octane = {} }
inputs.x = { size = 4, min = 0, max = 1 }
parameters.margin = 0.2
define.cost = "dot([90, 60, 60, 75], x)"
next.sulphur = "0.7 * sulphur + 0.3 * dot([2e-6, 3e-5, 3e-5, 8e-6], x)"
next.octane = "0.7 * octane + 0.3 * dot([99, 88, 88, 93], x)"
training = { steps = 300, episodes = 8 }
[plant]
reward = "-cost"
initial = { sulphur = "uniform(2e-6, 1.2e-5)", octane = "uniform(92, 96)" }
noise.octane = "normal(0, 0.2)"
[mpc]
horizon = 10
stage_cost = "cost"
constraints = { whole = "sum(x) == 1", grade = { rule = "octane >= 94 + margin", penalty = 200 } })toml")
                              .evaluate(Derivatives::kGradient);
  EXPECT_THAT(loop.failures, IsEmpty());
}

// With n³ as the input the problem is convex.
TEST(HardProblems, AnInflectionIsNotAMinimum) {
  const Solution solution = CompiledProblem::from_case("cubic").solve({3, 0});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.action[0], -1, 1e-8);
  EXPECT_NEAR(solution.cost, 40.26, 0.005);
}

TEST(HardProblems, ASwingUpOver200StagesIsSolvedUnlessTheUserLimitsTheIterations) {
  const Solution solution = CompiledProblem::from_case("long-swing").solve({0, 0, 0, 0, 0}, 0);
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.planned_states(200, 2), std::numbers::pi, 0.1);
  const Solution cut =
      CompiledProblem::from_case("long-swing", {"mpc.max_iterations=20"}).solve({0, 0, 0, 0, 0});
  EXPECT_EQ(cut.status, "iteration limit");
  EXPECT_EQ(cut.iterations, 20);
}

}  // namespace
}  // namespace gnmpc::rollout
