#include <gmock/gmock.h>

#include <cmath>

#include "api/expect_refusal.hpp"
#include "gnmpc/gnmpc.hpp"

namespace gnmpc {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pointwise;

// A scalar system that lacks only a controller.
struct Integrator {
  ProblemBuilder builder{"built"};
  Expression x = builder.state("x");
  Expression u = builder.input("u");

  Integrator() { builder.next(x, x + u); }
};

TEST(Builder, OperatorsAndFunctionsComputeWhatTheyDoOnDoubles) {
  const auto formulas = [](auto a, auto b) {
    using std::abs, std::max, std::min;
    auto running = a;
    running += b;
    running *= a;
    running -= 3;
    running /= b;
    return std::vector{a - (b - a), a / (b * a),   -pow(a, 2),      pow(-a, 2), pow(-2, 0 * a + 2),
                       exp(a),      log(a),        sqrt(a),         sin(a),     cos(a),
                       tan(a),      tanh(a),       asin(a),         acos(a),    atan(a),
                       atan2(a, b), abs(b) * 1e-7, min(a, b) - -1., max(a, b),  running};
  };
  ProblemBuilder builder;
  const Expression x = builder.state("x", {.size = 2});
  const Expression a = x[0];
  const Expression b = x[-1];
  Matrix numbers(2, 2);
  numbers.values = {1, 2, 3, 4};
  const Expression matrix = builder.constant("matrix", numbers);
  const Expression action = concat({
      stack(formulas(a, b)),
      stack({(a < b), a <= 0.25, (a > b), b >= a, a == 0.25, a != 0.25, if_else(b > 0, sqrt(b), 7)}),
      matmul(transpose(matrix), x),
      stack({matrix(0, 1), sum(x), sumsq(x), dot(x, diag(numbers + 0 * matrix))}),
      (2 * concat({x, std::vector{5.0, 6.0}})).slice(1, 3),
  });
  std::vector<double> expected = formulas(0.25, -1.5);
  expected.insert(expected.end(), {0, 1, 1, 0, 1, 0, 7, -4.25, -5.5, 2, -1.25, 2.3125, -5.75, -3, 10});

  builder.next(x, x);
  builder.policy(builder.input("u", {.size = static_cast<int>(expected.size())}), action);
  EXPECT_THAT(solve(builder.build(), {0.25, -1.5}).action, Pointwise(DoubleNear(1e-13), expected));
}

TEST(Builder, GivesTheSameClosedLoopAsTheProblemFile) {
  ProblemBuilder builder;
  const Expression x = builder.state("x", {.min = -5, .max = 5, .unit = "m"});
  const Expression u = builder.input("u", {.min = -1, .max = 1});
  const Expression target = builder.parameter("target", 0.5, {.min = -200, .max = 200});
  builder.next(x, x + u);
  builder.reward(-pow(x, 2));
  builder.initial(x, builder.constant("start", 0.25));
  builder.mpc({.horizon = 1, .stage_cost = pow(u, 2), .terminal_cost = pow(x - target, 2)});
  builder.training(
      {.method = "gauss-newton", .iterations = 3, .episodes = 2, .steps = 3, .validation_episodes = 2});

  const TrainingResult built = train(builder.build());
  const TrainingResult loaded = train(Problem::load(GNMPC_SOURCE_DIR "/tests/api/integrator.toml"));
  EXPECT_THAT(built.parameters, Pointwise(DoubleNear(1e-12), loaded.parameters));
  EXPECT_NEAR(built.history.back().mean_return, loaded.history.back().mean_return, 1e-12);
  EXPECT_GT(built.history.back().mean_return, built.history.front().mean_return);
}

TEST(Builder, EachMethodWritesItsKeyOfTheProblemFile) {
  ProblemBuilder builder;
  const Expression x = builder.state("x", {.size = 2, .min = {0, -1}, .max = 1e20, .penalty = 5});
  const Expression wall = builder.hidden_state("wall");
  const Expression u = builder.input("u", {.unit = "\"°C\"\n"});
  const Expression gain = builder.parameter("gain", {0.1 + 0.2, 2});
  const Expression price = builder.signal_table("price", {1, 2});
  const Expression wave = builder.signal("wave", sin(ProblemBuilder::time()));
  const Expression mass = builder.per_episode("mass", uniform(1, 2), 1.5);
  builder.sample_time(0.1);
  builder.mpc_ode(x, gain * u / mass);
  builder.plant_ode(x, wall + builder.per_step("wind", normal(0, 1)));
  builder.ode(wall, wave);
  builder.plant_integrator({.method = "rk4", .steps = 3});
  builder.reward(sum(violation(x)));
  builder.initial(prev(u), uniform(0, 1));
  builder.noise(wall, normal(0, 2));
  builder.sensor_noise(x, normal(0, 3));
  builder.mpc({.horizon = 4, .stage_cost = price * ProblemBuilder::stage(), .terminal_bounds = false});
  builder.constraint("slow", u - prev(u) <= 1, 10);
  builder.terminal_constraint("home", x[0] == 0);
  builder.training({.method = "adam", .seed = 7, .learning_rate = 0.5});

  for (const char* lines : {
           "[plant.per_episode]\nmass = \"uniform(1, 2)\"",
           "[define]\nmass = 1.5",
           "[plant.per_step]\nwind = \"normal(0, 1)\"",
           "[signals]\nprice = { values = [1, 2] }\nwave = \"sin(time())\"",
           "[mpc.ode]\nx = \"(gain * u) / mass\"",
           "[plant.ode]\nx = \"wall + wind\"",
           "[plant]\nintegrator = { method = \"rk4\", stages = 2, steps = 3 }",
           "[plant.initial]\n\"prev(u)\" = \"uniform(0, 1)\"",
           "[plant.noise]\nwall = \"normal(0, 2)\"",
           "[plant.sensor_noise]\nx = \"normal(0, 3)\"",
           "terminal_bounds = false",
           "[mpc.constraints]\nslow = { rule = \"(u - prev(u)) <= 1\", penalty = 10 }",
           "[mpc.terminal_constraints]\nhome = \"x[0] == 0\"",
       }) {
    EXPECT_THAT(builder.to_toml(), HasSubstr(lines));
  }
  const Problem problem = builder.build();
  ASSERT_EQ(problem.layout().states.size(), 3);
  EXPECT_EQ(problem.layout().states[1].min, -1);
  EXPECT_EQ(problem.layout().states[1].max, 1e20);
  EXPECT_EQ(problem.layout().inputs[0].unit, "\"°C\"\n");
  EXPECT_THAT(problem.parameters(), ElementsAre(0.1 + 0.2, 2));
  EXPECT_EQ(problem.training().method, "adam");
  EXPECT_EQ(problem.training().learning_rate, 0.5);
}

TEST(Builder, BuildsAnObserverThatTakesAReadingByItsGain) {
  Integrator system;
  ProblemBuilder& builder = system.builder;
  const Expression load = builder.controller_state("load");
  builder.mpc_next(load, load);
  const Expression gauge = builder.measurement("gauge", system.x);
  builder.plant_measurement(gauge, 2 * system.x);
  builder.mpc_measurement(gauge, system.x + load);
  builder.sensor_noise(gauge, normal(0, 1));
  builder.sensor_std(gauge, 1);
  builder.observer({.method = "gain"});
  builder.estimate(system.x, {.initial = 1, .initial_std = 1, .process_std = 1, .gain = 0.5});
  builder.estimate(load, {.gain = builder.parameter("pull", 0.25)});
  builder.policy(system.u, -system.x);

  Controller controller(builder.build());
  EXPECT_THAT(controller.step({5}).action, ElementsAre(-3));
  EXPECT_THAT(controller.estimate(), ElementsAre(3, 1));
  controller.set_applied_input({7});
  EXPECT_THAT(controller.step({NAN}).action, ElementsAre(-10));
}

TEST(Builder, WritesASharedSubexpressionOnce) {
  Integrator system;
  Expression value = system.x + system.builder.constant("term1", 1);  // the name that the first would get
  for (int i = 0; i < 100; ++i) value = sin(value) * value;           // 2^100 terms as a tree
  system.builder.policy(system.u, value);
  EXPECT_LT(system.builder.to_toml().size(), 5000);
  EXPECT_EQ(system.builder.build().layout().inputs.size(), 1);
}

TEST(Builder, ASharedComparisonIsStillARule) {
  Integrator system;
  const Expression rule = system.x <= 1;
  system.builder.mpc({.horizon = 2, .stage_cost = rule * system.u + rule});
  system.builder.constraint("low", rule);
  EXPECT_THAT(system.builder.build().to_toml(), HasSubstr("low = \"x <= 1\""));
}

TEST(Builder, ALongSumOverflowsNeitherTheStackNorTheParser) {
  Integrator system;
  Expression total;
  for (int i = 0; i < 40'000; ++i) total += system.x;
  system.builder.policy(system.u, total);
  EXPECT_EQ(system.builder.build().layout().inputs.size(), 1);
}

// A released program may have written this function for itself.
Expression sigmoid(const Expression& a) { return 42 + 0 * a; }

TEST(Builder, HasRulesTablesDelaysAndLimits) {
  ProblemBuilder builder;
  const Expression x = builder.state("x", {.max = 100});
  const Expression u = builder.input("u");
  const Expression margin = builder.parameter("margin", 1);
  const Expression root = builder.algebraic("root", {.max = 0, .guess = -1});
  builder.rule(root, root * root == 4 * x);
  builder.mpc_rule(root, root * root == x);
  builder.next(x, x + 0 * delay(u, 2));
  const Expression table = interp(x, std::vector{0.0, 10.0}, std::vector{0.0, 20.0});
  const Expression pair = solve(diag(stack({2, 4})), stack({x, 2}));
  const Expression flags = (x > 1 && !(x > 20)) + 2 * !x + (x < 0 || x > 1);
  const Expression wanted = root + table + pair[0] + flags + floor(x / 2) + sigmoid(x);
  builder.mpc({.horizon = 3, .stage_cost = pow(u - wanted - ProblemBuilder::stage(), 2), .moves = {2, 1}});
  builder.soft_constraint("low", u <= 0, 3 * margin);
  builder.mpc_bounds(x, {.max = 100 - margin});

  // -3 + 18 + 4.5 + 2 + 4 + 42, the mean stage of the first block, and half the penalty.
  const Problem problem = builder.build();
  EXPECT_THAT(solve(problem, std::vector{9.0, 0.0, 0.0}).action,
              ElementsAre(DoubleNear(67.5 + 0.5 - 1.5, 1e-6)));
  EXPECT_EQ(solve(problem, std::vector{98.5, 0.0, 0.0}).status, "solved");
  EXPECT_NE(solve(problem, std::vector{99.5, 0.0, 0.0}).status, "solved");
}

TEST(Builder, AReportAddsItsTablesAndChangesNoOther) {
  Integrator system;
  ProblemBuilder& builder = system.builder;
  const Expression error = pow(system.x - 1, 2);
  builder.policy(system.u, -system.x);
  builder.reward(-error);
  builder.time_unit("min");

  builder.report_set_point(builder.report_plot("twice", 2 * system.x, "m"), 2);
  builder.report_limits(system.x, {.max = ProblemBuilder::time()});
  builder.report_total("error", error);
  // A term that the reward shares with the report is not moved to [define].
  EXPECT_THAT(builder.to_toml(), HasSubstr("reward = \"0 - ((x - 1) ^ 2)\""));
  EXPECT_THAT(builder.build().to_toml(),
              testing::AllOf(HasSubstr("time_unit = \"min\""), HasSubstr("unit = \"m\""),
                             HasSubstr("[report.set_points]\ntwice = "),
                             HasSubstr("[report.limits]\nx = { max = \"time()\" }"),
                             HasSubstr("[report.totals]\nerror = ")));
}

TEST(Builder, WritesRequirements) {
  Integrator system;
  ProblemBuilder& builder = system.builder;
  builder.policy(system.u, -system.x);
  builder.require_in_steps("low", system.x <= 1, 0.01);
  builder.require_in_episodes("safe", system.x <= 2, 0.001);
  builder.require_mean("busy", system.u, {.min = -4});
  const std::vector<Requirement> found = builder.build().layout().requirements;
  ASSERT_EQ(found.size(), 3);
  std::vector<std::string> texts;
  for (const Requirement& one : found)
    texts.push_back(one.name + ' ' + std::string(to_string(one.kind)) + ' ' + std::to_string(one.limit) +
                    (one.is_minimum ? " min" : ""));
  EXPECT_THAT(texts, testing::UnorderedElementsAre("low steps 0.010000", "safe episodes 0.001000",
                                                   "busy mean -4.000000 min"));
}

TEST(Builder, RefusesMistakesByName) {
  Integrator system;
  ProblemBuilder& builder = system.builder;
  expect_refusal([&] { builder.input("x"); }, "built: 'x' is declared twice");
  expect_refusal([&] { builder.next(system.x, 0); }, "next.x is given twice");
  expect_refusal([&] { builder.plant_next(system.x[0], 0); }, "not for an element or a formula");
  expect_refusal([&] { builder.reward(system.x * NAN); }, "cannot hold the number nan");
  expect_refusal([&] { (void)builder.build(); }, "the problem has no controller");

  builder.policy(system.u, 0);
  builder.reward(builder.parameter("weight", 1) * system.x);
  expect_refusal([&] { (void)builder.build(); }, "cannot depend on the parameter 'weight'");
}

}  // namespace
}  // namespace gnmpc
