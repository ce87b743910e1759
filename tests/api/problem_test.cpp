#include <gmock/gmock.h>

#include <cmath>
#include <thread>

#include "api/expect_refusal.hpp"
#include "api/scratch_folder.hpp"
#include "gnmpc/gnmpc.hpp"

namespace gnmpc {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

Problem example(const std::string& name) { return Problem::load(GNMPC_SOURCE_DIR "/examples/" + name); }
Problem integrator() { return Problem::load(GNMPC_SOURCE_DIR "/tests/api/integrator.toml"); }

Matrix column(const std::vector<double>& values) {
  Matrix matrix(values.size(), 1);
  matrix.values = values;
  return matrix;
}

TEST(Problem, DescribesItsVectorsInFileOrder) {
  const Layout layout = example("cstr-high.toml").layout();
  ASSERT_EQ(layout.states.size(), 6);
  EXPECT_EQ(layout.states[2].unit, "°C");
  EXPECT_EQ(layout.states[5].name, "prev(Q)");
  EXPECT_EQ(layout.inputs[1].min, -8500);
  EXPECT_EQ(layout.parameters.size(), 33);
  const ParameterBlock& block = layout.parameter_blocks.end()[-2];
  EXPECT_EQ(block.name, "theta_P");
  EXPECT_THAT(block.shape, ElementsAre(4, 4));
  EXPECT_EQ(block.offset, 13);
  EXPECT_EQ(block.size, 16);
}

TEST(Problem, ChangesMakeACopyThatSavesAndLoadsToTheSameBits) {
  const ScratchFolder folder;
  const Problem original = example("cstr-noisy.toml");
  original.with_parameters({0.1 + 0.2, -1e-300})
      .with_settings({"training.method=adam"})
      .save(folder / "p.toml");
  EXPECT_THAT(original.parameters(), ElementsAre(0, 0));

  const Problem loaded = Problem::from_text(folder.read("p.toml"));
  EXPECT_THAT(loaded.parameters(), ElementsAre(0.1 + 0.2, -1e-300));
  EXPECT_EQ(loaded.training().method, "adam");
  write_parameters(original, loaded.parameters(), folder / "parameters.toml");
  EXPECT_EQ(read_parameters(original, folder / "parameters.toml"), loaded.parameters());
}

TEST(Problem, EachModellingMistakeGetsAMessageThatNamesIt) {
  const auto with = [](const std::string& setting) {
    return [setting] { Problem::load(GNMPC_SOURCE_DIR "/examples/cstr.toml", {setting}); };
  };
  expect_refusal(with("ode.CA=F * (CA_inn - CA)"), "did you mean 'CA_in'");
  expect_refusal(with("mpc.horizn=5"), "horizon");
  expect_refusal(with("define.k0_bc=2 * r2"), "k0_bc");
  expect_refusal(with("mpc.stage_cost=[CA, CB] + [CA, CB, TR]"), "stage_cost");
  expect_refusal(with("states.level.min=0"), "level");
  expect_refusal(with("inputs.F.min=50"), "max");
}

TEST(Arguments, WrongSizesAndValuesAreRefusedByName) {
  const Problem reactor = example("cstr.toml");
  const Problem small = integrator();
  expect_refusal(
      [&] {
        solve(reactor, {1, 1, 100, 100});
      },
      "6 values (CA, CB, TR, TK, prev(F), prev(Q)), not 4");
  expect_refusal([&] { solve(small, {std::nan("")}); }, "x is nan");
  expect_refusal([&] { solve(small, {0}, {.step = -1}); }, "step");
  expect_refusal([&] { solve(small, {0}, {.sensitivities = 3}); }, "sensitivities");
  expect_refusal([&] { solve_batch(small, column({0, HUGE_VAL})); }, "row 1 of the states");
  expect_refusal(
      [&] {
        solve_batch(small, column({0, 1, 2}), {.parameters = column({0, 1})});
      },
      "for 3 states");
  expect_refusal([&] { evaluate(reactor, {.parameters = {1}}); }, "theta_E_ad, theta_k0_ab");
  expect_refusal([&] { evaluate(reactor, {.threads = -1}); }, "threads");
  expect_refusal([&] { train(small, {.parameters = {300}}); }, "outside its bounds");
  expect_refusal([&] { train(small, {.existing_run = ExistingRun::kResume}); }, "no run folder");
  expect_refusal([&] { Controller(small).step({1, 2}); }, "1 value (x), not 2");
}

TEST(StateTable, ColumnsGoByPositionOrByTheHeadersNames) {
  const ScratchFolder folder;
  const auto read = [&](const std::string& text) {
    return read_states(integrator(), folder.write("s.csv", text));
  };
  EXPECT_THAT(read("1\r\n-2e0\r\n\r\n").states.values, ElementsAre(1, -2));
  const StateTable named = read("note,step,\"x\"\n\"a, b\",7, 3\n");
  EXPECT_THAT(named.states.values, ElementsAre(3));
  EXPECT_THAT(named.steps, ElementsAre(7));

  expect_refusal([&] { read("y\n1\n"); }, "no column 'x'");
  expect_refusal([&] { read("1\none\n"); }, "s.csv:2: 'one' is not a number");
  expect_refusal([&] { read("1,2\n"); }, "must have 1 value");
  expect_refusal([&] { read("x\n"); }, "no states");
}

// u = (target − x) / 2, as the problem file derives.
TEST(Solve, ABatchTakesParametersRowByRow) {
  const auto solutions =
      solve_batch(integrator(), column({0, 1}), {.parameters = column({1, 0.5}), .sensitivities = 1});
  EXPECT_NEAR(solutions[0].action[0], 0.5, 1e-7);
  EXPECT_NEAR(solutions[1].action[0], -0.25, 1e-7);
  EXPECT_NEAR(solutions[1].d_parameters(0, 0), 0.5, 1e-7);
  EXPECT_TRUE(solve_batch(integrator(), Matrix(0, 1)).empty());
}

TEST(Solve, CopiesOfAProblemServeSeveralThreadsWithTheirOwnParameters) {
  const Problem problem = integrator();
  Solution other;
  std::thread thread([&] { other = solve(problem.with_parameters({-1}), {0}); });
  EXPECT_NEAR(solve(problem, {0}).action[0], 0.25, 1e-7);
  thread.join();
  EXPECT_NEAR(other.action[0], -0.5, 1e-7);
}

TEST(Controller, GoesOnAfterAFailedSolve) {
  Controller controller(integrator(), {.parameters = {1}});
  EXPECT_NEAR(controller.step({0}).action[0], 0.5, 1e-7);
  EXPECT_FALSE(controller.step({20}).solved());
  EXPECT_NEAR(controller.step({0.5}).action[0], 0.25, 1e-7);
}

}  // namespace
}  // namespace gnmpc
