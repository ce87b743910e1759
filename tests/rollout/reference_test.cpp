// Against the values in tests/data/reference, at the tolerances that its README gives.
#include <fstream>
#include <nlohmann/json.hpp>

#include "rollout/compiled_problem.hpp"
#include "runtime/jit/compiler.hpp"

namespace gnmpc::rollout {
namespace {

using nlohmann::json;

json read_reference(const std::string& name) {
  return json::parse(std::ifstream(kSourceFolder + "/tests/data/reference/" + name + ".json"));
}

std::vector<double> flat(const json& values) {
  if (values.is_number()) return {values.get<double>()};
  std::vector<double> all;
  for (const json& part : values) {
    for (const double value : flat(part)) all.push_back(value);
  }
  return all;
}

void expect_reference_solves(CompiledProblem problem, const json& reference) {
  for (const json& expected : reference["solves"]) {
    SCOPED_TRACE(expected["state"].dump());
    const bool second = problem.kernel.second_order() && expected.contains("d2_state");
    problem.parameters = flat(expected["parameters"]);
    const Solution solution = problem.solve(flat(expected["state"]), second ? 2 : 1, expected["step"]);
    ASSERT_EQ(solution.status, "solved");
    EXPECT_TRUE(is_close({solution.cost}, flat(expected["cost"]), 1e-6, 1e-7));
    for (std::size_t i = 0; i < solution.action.size(); ++i) {
      EXPECT_TRUE(is_close({solution.action[i]}, flat(expected["action"][i]), 1e-6, 1e-7));
      EXPECT_TRUE(is_close(copy_of_row(solution.d_state, i), flat(expected["d_state"][i]), 1e-4, 1e-5));
      EXPECT_TRUE(
          is_close(copy_of_row(solution.d_parameters, i), flat(expected["d_parameters"][i]), 1e-4, 1e-5));
      if (!second) continue;
      EXPECT_TRUE(is_close(solution.d2_state[i].values, flat(expected["d2_state"][i]), 1e-3, 1e-5));
      EXPECT_TRUE(is_close(solution.d2_parameters[i].values, flat(expected["d2_parameters"][i]), 1e-3, 1e-5));
    }
  }
}

void expect_reference_loop(const CompiledProblem& problem, const json& expected, double returns,
                           double derivatives) {
  const Evaluation evaluation = problem.evaluate(Derivatives::kGaussNewton);
  EXPECT_EQ(evaluation.failed_solves, 0);
  EXPECT_TRUE(is_close(evaluation.returns, flat(expected["returns"]), returns));
  EXPECT_TRUE(is_close(evaluation.gradient, flat(expected["gradient"]), derivatives));
  std::vector<double> diagonal;
  for (std::size_t i = 0; i < evaluation.gradient.size(); ++i)
    diagonal.push_back(evaluation.gauss_newton(i, i));
  const bool whole = expected.contains("gauss_newton");
  EXPECT_TRUE(is_close(whole ? evaluation.gauss_newton.values : diagonal,
                       flat(expected[whole ? "gauss_newton" : "gauss_newton_diagonal"]), derivatives));
}

void expect_reference(const std::string& name, const runtime::KernelOptions& options) {
  const json reference = read_reference(name);
  CompiledProblem problem = CompiledProblem::example(name, {}, options);
  problem.use_scenarios(name);
  expect_reference_solves(problem, reference);
  expect_reference_loop(problem, reference["closed_loop"], 1e-5, 1e-3);
}

class Examples : public testing::TestWithParam<std::string> {};

TEST_P(Examples, MatchTheReferenceValues) {
  const json solves = read_reference(GetParam())["solves"];
  expect_reference(GetParam(),
                   {.second_order = std::any_of(solves.begin(), solves.end(), [](const json& solve) {
                      return solve.contains("d2_state");
                    })});
}

INSTANTIATE_TEST_SUITE_P(, Examples,
                         testing::Values("chain-large", "cstr-medium", "cstr", "cstr-high", "cstr-noisy",
                                         "vehicle", "cartpole", "chain", "building", "lti"),
                         [](const auto& test) {
                           std::string name = test.param;
                           std::erase(name, '-');
                           return name;
                         });

class Widths : public testing::TestWithParam<int> {};

TEST_P(Widths, AllGiveTheReactorsReferenceValues) {
  if (GetParam() > runtime::widest_lanes()) GTEST_SKIP() << "this CPU's vectors are narrower";
  expect_reference("cstr", {.lanes = GetParam()});
}

INSTANTIATE_TEST_SUITE_P(, Widths, testing::Values(1, 2, 4, 8), testing::PrintToStringParamName());

TEST(Reactor, MatchesThePapersEpisodesInTheSameBitsOnAnyThreads) {
  CompiledProblem problem = CompiledProblem::example("cstr");
  problem.use_scenarios("cstr-scenarios");
  expect_reference_loop(problem, read_reference("cstr-paper"), 1e-4, 1e-2);
  problem.request.threads = 1;
  const Evaluation one = problem.evaluate(Derivatives::kGaussNewton);
  problem.request.threads = 2;
  const Evaluation two = problem.evaluate(Derivatives::kGaussNewton);
  EXPECT_EQ(one.returns, two.returns);
  EXPECT_EQ(one.gradient, two.gradient);
  EXPECT_EQ(one.gauss_newton, two.gauss_newton);
  EXPECT_EQ(one.returns, problem.evaluate().returns);
  EXPECT_THAT(one.warnings, testing::IsEmpty());
}

TEST(AmplifyingLoop, GetsAWarningThatNamesDampingUntilItIsDamped) {
  CompiledProblem problem = CompiledProblem::example("lti");
  EXPECT_THAT(problem.evaluate(Derivatives::kGradient).warnings, testing::IsEmpty());
  problem.request.damping = 1;
  EXPECT_THAT(problem.evaluate(Derivatives::kGradient).warnings,
              testing::ElementsAre(testing::HasSubstr("damping")));
}

}  // namespace
}  // namespace gnmpc::rollout
