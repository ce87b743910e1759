// Problems on which solvers fail, or give derivatives that look right and are not.
// Expected values are closed forms, derived beside each problem.
#include "gnmpc/error.hpp"
#include "rollout/compiled_problem.hpp"

namespace gnmpc::rollout {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::HasSubstr;

// One step: minimise r (u - θ²)² + t u⁴ + q x₁², with x₁ = x + u.
const std::string kOneStep = R"toml(
[states]
x = { min = -50, max = 50 }
[inputs]
u = { min = -1, max = 1 }
[parameters]
theta = 0.5
[define]
r = 1
q = 0
t = 0
shake = 0
[next]
x = "x + u"
[plant]
reward = "-x^2"
initial = { x = "uniform(0.1, 0.2)" }
noise = { x = "normal(0, shake)" }
[mpc]
horizon = 1
stage_cost = "r * (u - theta^2)^2 + t * u^4"
terminal_cost = "q * x^2"
[training]
episodes = 11
steps = 20
)toml";

CompiledProblem one_step(const std::vector<std::string>& settings = {}) {
  return CompiledProblem::from_text(kOneStep, settings, {.second_order = true});
}

TEST(Sensitivities, AtAWeaklyActiveBoundLieBetweenTheOneSidedOnes) {
  const Solution inside = one_step().solve({0}, 2);
  EXPECT_NEAR(inside.action[0], 0.25, 1e-9);
  EXPECT_NEAR(inside.d_parameters(0, 0), 1, 1e-8);
  EXPECT_NEAR(inside.d2_parameters[0](0, 0), 2, 1e-8);
  const Solution kink = one_step({"parameters.theta=1"}).solve({0});
  ASSERT_EQ(kink.status, "solved");
  EXPECT_NEAR(kink.action[0], 1, 1e-6);
  EXPECT_THAT(kink.d_parameters(0, 0), AllOf(testing::Ge(0), testing::Le(2)));
  const Solution outside = one_step({"parameters.theta=1.5"}).solve({0}, 2);
  EXPECT_NEAR(outside.action[0], 1, 1e-9);
  EXPECT_NEAR(outside.d_parameters(0, 0), 0, 1e-9);
  EXPECT_NEAR(outside.d2_parameters[0](0, 0), 0, 1e-9);
}

// u = (r θ² - q x) / (r + q)
TEST(Sensitivities, AreRightWhereOnlyTheReducedHessianIsPositive) {
  const Solution solution = one_step({"define.r=-1", "define.q=3"}).solve({0.2});
  EXPECT_NEAR(solution.action[0], -0.425, 1e-9);
  EXPECT_NEAR(solution.d_state(0, 0), -1.5, 1e-8);
  EXPECT_NEAR(solution.d_parameters(0, 0), -0.5, 1e-8);
}

// -2 (u - θ²) + 4 t u³ = 0. The start needs regularisation; none may be left in the derivative.
TEST(Sensitivities, ComeFromTheExactHessianAtTheSolution) {
  const Solution solution = one_step({"define.r=-1", "define.t=2", "parameters.theta=0.3"}).solve({0});
  const double u = solution.action[0];
  EXPECT_NEAR(-2 * (u - 0.09) + 8 * u * u * u, 0, 1e-9);
  EXPECT_NEAR(solution.d_parameters(0, 0), -4 * 0.3 / (24 * u * u - 2), 1e-9);
}

TEST(Solver, LeavesASaddlePointThatItStartsOn) {
  const Solution solution = one_step({"define.r=-1", "define.t=2", "parameters.theta=0"}).solve({0});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(std::abs(solution.action[0]), 0.5, 1e-9);
}

TEST(Sensitivities, AreZeroWhereAnInputAndAStateBoundBothHoldTheAction) {
  const Solution solution = one_step({"parameters.theta=1.5"}).solve({49});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.action[0], 1, 1e-7);
  EXPECT_NEAR(solution.d_parameters(0, 0), 0, 1e-7);
  EXPECT_THAT(solution.d_state(0, 0), AllOf(testing::Ge(-1 - 1e-7), testing::Le(1e-7)));
}

TEST(Solver, KeepsAnInputWhoseBoundsAreEqual) {
  const Solution solution = one_step({"inputs.u.min=0.7", "inputs.u.max=0.7"}).solve({0});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_EQ(solution.action[0], 0.7);
  EXPECT_NEAR(solution.d_parameters(0, 0), 0, 1e-7);
}

TEST(Solver, TreatsHugeBoundsAsNone) {
  const Solution solution = one_step({"inputs.u.min=-1e20", "inputs.u.max=1e20", "states.x.min=-1e9",
                                      "states.x.max=1e9", "define.q=1"})
                                .solve({0.15});
  EXPECT_NEAR(solution.action[0], 0.05, 1e-9);
  EXPECT_NEAR(solution.d_state(0, 0), -0.5, 1e-8);
}

TEST(ClosedLoop, SaysWhenSaturationMakesTheGradientZero) {
  const Evaluation evaluation = one_step({"parameters.theta=1.5"}).evaluate(Derivatives::kGradient);
  EXPECT_NEAR(evaluation.gradient[0], 0, 1e-6);
  EXPECT_THAT(evaluation.warnings, Contains(HasSubstr("saturated")));
}

TEST(Solver, NamesTheHardBoundThatCannotBeMet) {
  const Solution solution = one_step().solve({52});
  EXPECT_EQ(solution.status, "infeasible");
  EXPECT_THAT(solution.message, AllOf(HasSubstr("upper bound on x"), HasSubstr("penalty")));
  EXPECT_NEAR(solution.action[0], -1, 1e-5);
  EXPECT_TRUE(solution.d_state.empty());
}

TEST(ClosedLoop, AFailedSolveCanBeReplayedAndSpoilsNeitherLaterStepsNorOtherLanes) {
  CompiledProblem problem = one_step({"states.x.min=-1", "states.x.max=1", "define.shake=0.8"});
  problem.request.trajectories = true;
  const Evaluation evaluation = problem.evaluate(Derivatives::kNewton);
  std::int64_t infeasible = 0;
  for (std::size_t row = 0; row < evaluation.trajectories.rows.rows; ++row) {
    const double x = evaluation.trajectories.rows(row, 2);
    infeasible += std::abs(x) > 2 ? 1 : 0;
    EXPECT_NEAR(evaluation.trajectories.rows(row, 3), std::clamp(std::clamp(0.25, -1 - x, 1 - x), -1.0, 1.0),
                1e-6);
  }
  ASSERT_GT(infeasible, 3);
  EXPECT_EQ(evaluation.failed_solves, infeasible);
  EXPECT_EQ(problem.solve(evaluation.failures[0].state).status, "infeasible");
  EXPECT_THAT(evaluation.warnings, Contains(HasSubstr("penalty")));
}

TEST(ClosedLoop, GivesUpPastTheFailuresAllowedWithOneAnswerOnAnyThreads) {
  CompiledProblem problem =
      one_step({"states.x.min=-1", "states.x.max=1", "define.shake=0.8", "training.episodes=200"});
  const Evaluation whole = problem.evaluate();
  ASSERT_GT(whole.failed_solves, 20);
  problem.request.most_failures = whole.failed_solves;
  EXPECT_EQ(problem.evaluate().returns, whole.returns);

  problem.request.most_failures = 4;
  for (const int threads : {1, 2}) {
    problem.request.threads = threads;
    const Evaluation part = problem.evaluate();
    EXPECT_EQ(part.solves, whole.solves);
    EXPECT_EQ(part.failed_solves, 5);
    ASSERT_EQ(part.failures.size(), 5);
    EXPECT_EQ(part.failures[4].state, whole.failures[4].state);
  }
}

// x₁ = x + u + v, held by x₁ ≤ θ and v = θ u, each written twice. So u = (θ - x) / (1 + θ).
TEST(Sensitivities, AreRightWhereConstraintsAreWrittenTwice) {
  const Solution solution = CompiledProblem::from_text(R"toml(
states = { x = {} }
inputs = { u = {}, v = {}, idle = { min = -1, max = 1 } }
parameters = { theta = 0.5 }
next = { x = "x + u + v" }
[mpc]
horizon = 1
stage_cost = "(u - 3)^2 + v^2"
constraints = { tie = "v == theta * u", again = "3 * v == 3 * theta * u" }
terminal_constraints = { cap = "x <= theta", again = "2 * x <= 2 * theta" }
)toml",
                                                       {}, {.second_order = true})
                                .solve({-1}, 2);
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.action[0], 1, 1e-8);
  EXPECT_NEAR(solution.d_state(0, 0), -1 / 1.5, 1e-7);
  EXPECT_NEAR(solution.d_parameters(1, 0), 1, 1e-7);
  EXPECT_NEAR(solution.d2_parameters[0](0, 0), 0, 1e-6);
}

// The same pendulum in any units: the angle times a, the spin times b, the torque times c, the cost times d.
const std::string kRescaled = R"toml(
sample_time = 0.2
states = { angle = {}, spin = { min = -1, max = 1 } }
inputs = { torque = {} }
parameters = { theta = 2 }
define = { a = 1, b = 1, c = 1, d = 1, g = 2 }
ode = { angle = "a * spin / b", spin = "b * (g * sin(angle / a) + torque / c)" }
[mpc]
define = { g = "theta" }
horizon = 8
stage_cost = "d * ((angle / a)^2 + 0.1 * (spin / b)^2 + 0.1 * (torque / c)^2)"
)toml";

TEST(Solver, GivesTheSameAnswerInAnyUnits) {
  const Solution plain = CompiledProblem::from_text(kRescaled).solve({1.5, -0.6});
  ASSERT_EQ(plain.status, "solved");
  for (int code = 0; code < 81; ++code) {
    const auto factor = [&](int place) { return std::pow(1e6, code / place % 3 - 1); };
    const auto setting = [](const char* key, double value) { return key + testing::PrintToString(value); };
    const std::vector settings = {
        setting("define.a=", factor(1)),         setting("define.b=", factor(3)),
        setting("define.c=", factor(9)),         setting("define.d=", factor(27)),
        setting("states.spin.min=", -factor(3)), setting("states.spin.max=", factor(3))};
    SCOPED_TRACE(testing::PrintToString(settings));
    const Solution solution =
        CompiledProblem::from_text(kRescaled, settings).solve({1.5 * factor(1), -0.6 * factor(3)});
    ASSERT_EQ(solution.status, "solved");
    EXPECT_NEAR(solution.action[0] / factor(9), plain.action[0], 1e-7);
    EXPECT_NEAR(solution.d_parameters(0, 0) / factor(9), plain.d_parameters(0, 0), 1e-6);
    EXPECT_NEAR(solution.d_state(0, 0) / factor(9) * factor(1), plain.d_state(0, 0), 1e-6);
  }
}

// Minimise -w log(u) + θ u + (v + 2)^p + sqrt(x) (v + 2): u = w / θ and, for p = 2, v = -2 - sqrt(x) / 2.
const std::string kDomains = R"toml(
states = { x = {} }
inputs = { u = {}, v = {} }
parameters = { theta = 1000 }
define = { w = 1, p = 2 }
next = { x = "x" }
mpc = { horizon = 1, stage_cost = "-w * log(u) + theta * u + (v + 2)^p + x^0.5 * (v + 2)" }
)toml";

TEST(Solver, StepsBackFromTheEdgeOfALogarithmAndSquaresNegativeNumbers) {
  const Solution solution = CompiledProblem::from_text(kDomains).solve({4});
  ASSERT_EQ(solution.status, "solved");
  EXPECT_TRUE(is_close(solution.action, {1e-3, -3}, 0, 1e-10));
  EXPECT_NEAR(solution.d_parameters(0, 0), -1e-6, 1e-12);
}

TEST(Solver, GivesTheActionButNoDerivativeAtTheEdgeOfARoot) {
  const CompiledProblem problem = CompiledProblem::from_text(kDomains);
  const Solution solution = problem.solve({0}, 0);
  ASSERT_EQ(solution.status, "solved");
  EXPECT_NEAR(solution.action[1], -2, 1e-9);
  EXPECT_EQ(problem.solve({0}).status, "no derivative");
  EXPECT_EQ(problem.solve({-1}).status, "not a number");
}

TEST(Solver, SaysWhenTheCostHasNoFloor) {
  EXPECT_EQ(CompiledProblem::from_text(kDomains, {"define.p=1"}).solve({4}).status, "unbounded");
}

const std::string kTank = R"toml(
sample_time = 1
states = { level = { min = 0, max = 2, penalty = 10 } }
inputs = { inflow = { min = 0, max = 1 } }
parameters = { outlet = 0.4 }
define = { target = 1, drain = 0.5 }
ode = { level = "inflow - drain * sqrt(level)" }
plant = { reward = "-(level - target)^2", initial = { level = 0 } }
training = { episodes = 1, steps = 30, discount = 1 }
mpc = { horizon = 5, stage_cost = "(level - target)^2 + 1e-3 * inflow^2", define = { drain = "outlet" } }
)toml";

TEST(ClosedLoop, FillsAnEmptyTank) {
  CompiledProblem problem = CompiledProblem::from_text(kTank, {"parameters.outlet=0.5"});
  problem.request.trajectories = true;
  const Evaluation evaluation = problem.evaluate(Derivatives::kGaussNewton);
  EXPECT_EQ(evaluation.failed_solves, 0);
  EXPECT_NEAR(evaluation.trajectories.rows(29, 2), 1, 1e-3);
}

// sqrt(level) falls by drain / 2 per unit of time, so the tank is empty at t = 4.
TEST(ClosedLoop, LetsATankRunEmpty) {
  CompiledProblem problem = CompiledProblem::from_text(R"toml(
sample_time = 0.3
states = { level = {} }
inputs = { inflow = {} }
parameters = { trickle = 0 }
ode = { level = "inflow - 0.5 * sqrt(max(level, 0))" }
plant = { reward = "-level", initial = { level = 1 } }
policy = { inflow = "trickle" }
training = { episodes = 1, steps = 40 }
)toml");
  problem.request.trajectories = true;
  for (const double trickle : {0.0, 1e-12, 1e-9, 1e-7, 1e-5}) {
    problem.parameters = {trickle};
    const Matrix rows = problem.evaluate(Derivatives::kGradient).trajectories.rows;
    EXPECT_NEAR(rows(10, 2), 0.0625, 1e-4);
    EXPECT_NEAR(rows(39, 2), 0, 1e-3);
  }
}

// Minimise (u - 1)² + w |u| + max(0, x₁ - θ) / 4, with x₁ = x + u.
TEST(Solver, FindsOptimaOnTheKinksOfItsCost) {
  CompiledProblem problem = CompiledProblem::from_text(R"toml(
states = { x = {} }
inputs = { u = {} }
parameters = { w = 1, theta = 9 }
next = { x = "x + u" }
mpc = { horizon = 1, stage_cost = "(u - 1)^2 + w * abs(u) + abs(x)", terminal_cost = "-min(0, theta - x) / 4" }
)toml");
  const auto expect_optimum = [&](std::vector<double> parameters, double action,
                                  const std::vector<double>& slopes) {
    problem.parameters = parameters;
    const Solution solution = problem.solve({-2});
    ASSERT_EQ(solution.status, "solved");
    EXPECT_NEAR(solution.action[0], action, 1e-9);
    EXPECT_NEAR(solution.cost, std::pow(action - 1, 2) + parameters[0] * action + 2, 1e-9);
    EXPECT_TRUE(is_close(solution.d_parameters.values, slopes, 0, 1e-8));
  };
  expect_optimum({1, 9}, 0.5, {-0.5, 0});
  expect_optimum({3, 9}, 0, {0, 0});
  expect_optimum({1, -1.55}, 0.45, {0, 1});
  expect_optimum({-1, 9}, 1.5, {-0.5, 0});
}

// From this speed the bound is broken whatever the input, which can only brake as hard as it may.
TEST(Solver, CopesWithAPenaltyThatDwarfsTheCost) {
  for (const std::string penalty : {"1e3", "1e8", "1e13"}) {
    const Solution solution = CompiledProblem::from_text(R"toml(
states = { place = {}, speed = { min = -1, max = 1, penalty = 1 } }
inputs = { push = { min = -1, max = 1 } }
next = { place = "place + 0.1 * speed", speed = "speed + 0.1 * push" }
mpc = { horizon = 40, stage_cost = "(place + 5)^2 + 0.1 * push^2" }
)toml",
                                                         {"states.speed.penalty=" + penalty})
                                  .solve({0.2, -1.55});
    ASSERT_EQ(solution.status, "solved") << penalty;
    EXPECT_NEAR(solution.action[0], 1, 1e-7);
    EXPECT_NEAR(solution.planned_states(6, 1), -1, 1e-3) << penalty;
  }
}

TEST(ClosedLoop, SaysWhereThePlantStoppedBeingFinite) {
  const CompiledProblem problem = CompiledProblem::from_text(kTank, {"plant.initial.level=-1"});
  EXPECT_THAT([&] { return problem.evaluate(); },
              testing::ThrowsMessage<ComputationError>(
                  AllOf(HasSubstr("episode 0 at step 1"), HasSubstr("'level'"))));
}

}  // namespace
}  // namespace gnmpc::rollout
