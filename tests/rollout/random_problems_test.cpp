// Seeded random problems with every kind of constraint, against finite differences.
// The random numbers are data, so each integrator needs only one kernel.
#include <fmt/format.h>

#include <random>

#include "rollout/compiled_problem.hpp"

namespace gnmpc::rollout {
namespace {

const std::string kProblem = R"toml(
sample_time = 0.4
parameters = { p = [0.1, -0.1, 0.05, 0.1] }
signals = { goal = "0.5 * sin(time())" }
[states]
a = { min = -0.45, max = 0.45, penalty = 2 }
b = { min = -1, max = 0.7 }
[inputs]
u = { min = -0.8, max = 0.8 }
v = {}
w = {}
[define]
A = [[0, 0], [0, 0]]
c = [0, 0, 0, 0]
lean = 0
x = "[a, b]"
drift = "0.4 * A @ sin(x) + [u + 0.2 * w * b, v + lean * a * u + 0.1 * prev(u) + 0.05 * cos(time())]"
[mpc]
horizon = 5
stage_cost = "exp(p[1]) * 0.9^stage() * sumsq(x - [goal, 1] - c[:2]) + 0.2 * (u - prev(u))^2 + 0.1 * (v^2 + w^2) + 0.2 * p[2] * a * v"
terminal_cost = "(1 + p[3]^2) * sumsq(x - c[2:])"
define = { lean = "p[0] + p[1] * p[3]" }
[mpc.constraints]
tie = "w + 0.1 * w^3 == (0.5 + p[2]) * u * v + p[0] * a"
power = "u^2 + v^2 * (1 + p[3]) <= 1.2"
lane = { rule = "a * b <= 0.15 + p[2]", penalty = 3 }
pull = { rule = "v == 0.3 * c[0] + p[0]", penalty = 0.1 }
[mpc.terminal_constraints]
rest = "a + 0.3 * b^2 == 0.2 + p[3] * p[0]"
ball = "sumsq(x) <= 0.3 * exp(p[2])"
near = { rule = "b >= 0.4 + p[1]", penalty = 0.5 }
[plant]
reward = "-sumsq(x - [goal, 0.5]) - 0.1 * u^2 - 0.1 * (v - hidden)^2"
states = { hidden = {} }
initial = { a = "uniform(-0.5, 0.5)", b = "uniform(-0.5, 0.5)", hidden = 0 }
per_episode = { lean = "normal(0, 0.2)" }
noise = { a = "normal(0, 0.02)" }
sensor_noise = { b = "normal(0, 0.02)" }
[training]
episodes = 3
steps = 5
discount = 0.9
)toml";

struct Variant {
  std::string name;
  std::vector<std::string> settings;

  friend void PrintTo(const Variant& variant, std::ostream* out) { *out << variant.name; }
};

std::vector<std::string> continuous(const std::string& integrator) {
  return {"ode.a=drift[0] + 0", "ode.b=drift[1] + 0", "plant.ode.hidden=a - hidden",
          "mpc.integrator=" + integrator};
}

class RandomProblems : public testing::TestWithParam<Variant> {
 protected:
  static constexpr int kProblems = 15;
  static constexpr double kStep = 1e-5;

  double draw() { return std::uniform_real_distribution(-1.0, 1.0)(random_); }

  CompiledProblem draw_problem() {
    std::vector<std::string> settings = GetParam().settings;
    const std::array n = {draw(), draw(), draw(), draw(), draw(), draw(), draw(), draw()};
    settings.push_back(fmt::format("define.A=[[{}, {}], [{}, {}]]", n[0], n[1], n[2], n[3]));
    settings.push_back(fmt::format("define.c=[{}, {}, {}, {}]", n[4], n[5], n[6], n[7]));
    return CompiledProblem::from_text(kProblem, settings, {.second_order = true});
  }

  // The central difference of `measure` along one element of `values`.
  template <class Measure>
  static std::vector<double> difference(double& value, const Measure& measure) {
    const double middle = value;
    value = middle + kStep;
    std::vector<double> slope = measure();
    value = middle - kStep;
    const std::vector<double> below = measure();
    value = middle;
    for (std::size_t i = 0; i < slope.size(); ++i) slope[i] = (slope[i] - below.at(i)) / (2 * kStep);
    return slope;
  }

  // `first` and `second` are the solution's derivatives with respect to `values`.
  template <class Solve>
  static void expect_differences(std::vector<double>& values, const Solve& solve, Matrix Solution::*first,
                                 const std::vector<Matrix>& second) {
    const Matrix derivative = solve().*first;
    for (std::size_t j = 0; j < values.size(); ++j) {
      std::vector<double> column;
      std::vector<double> curvature;
      for (std::size_t input = 0; input < derivative.rows; ++input) {
        column.push_back(derivative(input, j));
        for (const double value : copy_of_row(second[input], j)) curvature.push_back(value);
      }
      EXPECT_TRUE(is_close(column, difference(values[j], [&] { return solve().action; }), 1e-5, 1e-6));
      EXPECT_TRUE(
          is_close(curvature, difference(values[j], [&] { return (solve().*first).values; }), 1e-4, 1e-4));
    }
  }

 private:
  std::mt19937 random_{7};
};

TEST_P(RandomProblems, MeetTheirConstraintsAndHaveSensitivitiesThatMatchDifferences) {
  for (int number = 0; number < kProblems; ++number) {
    SCOPED_TRACE(number);
    CompiledProblem problem = draw_problem();
    std::vector<double> state = {0.5 * draw(), 0.5 * draw(), 0.5 * draw()};
    const Solution solution = problem.solve(state, 2, number);
    ASSERT_EQ(solution.status, "solved");
    EXPECT_LT(solution.kkt_residual, 1e-8);

    const std::vector<double>& p = problem.parameters;
    for (std::size_t k = 0; k < 5; ++k) {
      const std::vector<double> in = copy_of_row(solution.planned_inputs, k);
      EXPECT_NEAR(in[2] + 0.1 * std::pow(in[2], 3),
                  (0.5 + p[2]) * in[0] * in[1] + p[0] * solution.planned_states(k, 0), 1e-8);
      EXPECT_LT(in[0] * in[0] + in[1] * in[1] * (1 + p[3]), 1.2 + 1e-8);
      EXPECT_LT(solution.planned_states(k + 1, 1), 0.7 + 1e-8);
    }
    const std::vector<double> end = copy_of_row(solution.planned_states, 5);
    EXPECT_NEAR(end[0] + 0.3 * end[1] * end[1], 0.2 + p[3] * p[0], 1e-8);

    const auto solve = [&] { return problem.solve(state, 1, number); };
    expect_differences(state, solve, &Solution::d_state, solution.d2_state);
    expect_differences(problem.parameters, solve, &Solution::d_parameters, solution.d2_parameters);
  }
}

TEST_P(RandomProblems, HaveAGradientThatMatchesDifferencesOfTheReturn) {
  for (int number = 0; number < kProblems; ++number) {
    SCOPED_TRACE(number);
    CompiledProblem problem = draw_problem();
    const Evaluation evaluation = problem.evaluate(Derivatives::kGradient);
    ASSERT_EQ(evaluation.failed_solves, 0);
    std::vector<double> slopes;
    for (double& parameter : problem.parameters) {
      slopes.push_back(difference(parameter, [&] { return std::vector{problem.evaluate().mean_return}; })[0]);
    }
    EXPECT_TRUE(is_close(evaluation.gradient, slopes, 1e-5, 1e-6));
  }
}

// Over one step there is no later policy to change, so M1 + M2 is the whole Hessian of the return.
// Near a kink the differences also see the barrier's curvature, which M1 rightly leaves out.
TEST_P(RandomProblems, HaveANewtonMatrixThatIsTheHessianOfAOneStepReturn) {
  CompiledProblem problem = draw_problem();
  problem.request.episodes.steps = 1;
  problem.request.episodes.count = 12;
  const Evaluation evaluation = problem.evaluate(Derivatives::kNewton);
  for (std::size_t j = 0; j < problem.parameters.size(); ++j) {
    std::vector<double> row = copy_of_row(evaluation.gauss_newton, j);
    for (std::size_t i = 0; i < row.size(); ++i) row[i] += evaluation.newton_term(j, i);
    EXPECT_TRUE(is_close(
        row,
        difference(problem.parameters[j], [&] { return problem.evaluate(Derivatives::kGradient).gradient; }),
        1e-3));
  }
}

INSTANTIATE_TEST_SUITE_P(
    , RandomProblems,
    testing::Values(Variant{"Discrete",
                            {"next.a=a + 0.4 * drift[0]", "next.b=b + 0.4 * drift[1]",
                             "plant.next.hidden=0.5 * hidden + a"}},
                    Variant{"Rk4", continuous("{ method = \"rk4\", steps = 2 }")},
                    Variant{"Radau", continuous("{ method = \"radau\", stages = 3, steps = 1 }")}),
    [](const auto& test) { return test.param.name; });

}  // namespace
}  // namespace gnmpc::rollout
