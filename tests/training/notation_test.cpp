// Every example, written again in seeded random units, origins, cost factors and huge bounds, against itself.
#include <filesystem>
#include <random>

#include "rollout/compiled_problem.hpp"
#include "training/auto/metric.hpp"
#include "training/rewritten_model.hpp"

namespace gnmpc::training {
namespace {

using rollout::is_close;

std::vector<std::string> example_names() {
  std::vector<std::string> names;
  for (const auto& file : std::filesystem::directory_iterator(rollout::kSourceFolder + "/examples")) {
    if (file.path().extension() == ".toml") names.push_back(file.path().stem());
  }
  std::ranges::sort(names);
  return names;
}

class Notations : public testing::TestWithParam<std::string> {
 protected:
  static constexpr int kNotations = 6;
  static constexpr std::size_t kFirstState = 2;  // in the trajectories

  Notations() {
    plain_.request.episodes.count = 4;
    plain_.request.episodes.steps = 12;
    plain_.request.derivatives = Derivatives::kGaussNewton;
    plain_.request.trajectories = true;
    loop_ = run_closed_loop(plain_.kernel, plain_.parameters, plain_.request);
  }

  [[nodiscard]] const problem::Model& model() const { return plain_.kernel.model(); }
  [[nodiscard]] std::size_t states() const { return static_cast<std::size_t>(model().controller_states()); }

  // Of a column of the trajectories, within the first episode.
  [[nodiscard]] double motion(std::size_t column) const {
    const Matrix& rows = loop_.trajectories.rows;
    double most = 0;
    for (std::size_t row = 0; row < 12; ++row)
      most = std::max(most, std::abs(rows(row, column) - rows(0, column)));
    return most;
  }

  // Even numbers move the origins too.
  Notation draw_notation(int number) {
    const auto unit = [&] { return std::pow(1e9, std::uniform_int_distribution(-1, 1)(random_)); };
    Notation notation{.cost = unit(), .no_bound = number % 3 == 0 ? 1e20 : 1e8};
    for (std::size_t c = 0; c < model().inputs.size(); ++c) notation.input_units.push_back(unit());
    for (std::size_t i = 0; i < model().states.size(); ++i) {
      const auto shared = static_cast<std::size_t>(model().modelled_states());
      const bool remembers = i >= shared && i < states();
      const double own =
          remembers ? notation.input_units[static_cast<std::size_t>(model().previous_inputs[i - shared])]
                    : unit();
      const double shift =
          i < shared && number % 2 == 0 ? 1e7 * std::uniform_real_distribution(-1.0, 1.0)(random_) : 0;
      notation.state_units.push_back(own);
      notation.origins.push_back(shift != 0 ? shift * own * motion(kFirstState + i) : 0);
    }
    return notation;
  }

  void expect_same_solve(const runtime::Kernel& kernel, const Notation& notation, std::size_t row) const {
    const std::vector<double> visit = rollout::copy_of_row(loop_.trajectories.rows, row);
    std::vector<double> state(visit.begin() + kFirstState,
                              visit.begin() + static_cast<std::ptrdiff_t>(kFirstState + states()));
    const auto step = static_cast<int>(visit[1]);
    const Solution expected = plain_.solve(state, 1, step);
    for (std::size_t i = 0; i < state.size(); ++i)
      state[i] = notation.origins[i] + notation.state_units[i] * state[i];
    Solution found = rollout::solve_cold(
        kernel, {rollout::one_row(state), rollout::one_row(plain_.parameters), {step}, 1, 1})[0];
    ASSERT_EQ(found.status, "solved");
    for (std::size_t c = 0; c < found.action.size(); ++c) {
      found.action[c] /= notation.input_units[c];
      for (std::size_t i = 0; i < state.size(); ++i)
        found.d_state(c, i) *= notation.state_units[i] / notation.input_units[c];
      for (std::size_t p = 0; p < plain_.parameters.size(); ++p)
        found.d_parameters(c, p) /= notation.input_units[c];
    }
    EXPECT_TRUE(is_close(found.action, expected.action, 1e-5, 1e-6));
    EXPECT_TRUE(is_close(found.d_state.values, expected.d_state.values, 1e-3, 1e-4));
    EXPECT_TRUE(is_close(found.d_parameters.values, expected.d_parameters.values, 1e-3, 1e-4));
  }

  // These are all that a step of training reads.
  void expect_same_training(const runtime::Kernel& kernel) const {
    const Evaluation loop = run_closed_loop(kernel, plain_.parameters, plain_.request);
    EXPECT_EQ(loop.failed_solves, 0);
    EXPECT_EQ(loop.saturated_steps, loop_.saturated_steps);
    EXPECT_TRUE(is_close(loop.returns, loop_.returns, 1e-5));
    EXPECT_TRUE(is_close(loop.gradient, loop_.gradient, 1e-3));
    EXPECT_TRUE(is_close(loop.gauss_newton.values, loop_.gauss_newton.values, 1e-3));
    EXPECT_TRUE(is_close(ParameterMetric(kernel.model())(plain_.parameters, loop.trajectories),
                         ParameterMetric(model())(plain_.parameters, loop_.trajectories), 1e-3));
  }

 private:
  rollout::CompiledProblem plain_ = rollout::CompiledProblem::example(GetParam());
  Evaluation loop_;
  std::mt19937 random_{5};
};

TEST_P(Notations, GiveTheSameActionsDerivativesAndTraining) {
  for (int number = 0; number < kNotations; ++number) {
    SCOPED_TRACE(number);
    const Notation notation = draw_notation(number);
    const runtime::Kernel kernel(
        std::make_shared<const problem::Model>(Rewriter(model(), notation).rewritten()), {});
    for (const std::size_t row : {0U, 17U, 41U}) expect_same_solve(kernel, notation, row);
    expect_same_training(kernel);
  }
}

INSTANTIATE_TEST_SUITE_P(, Notations, testing::ValuesIn(example_names()), [](const auto& example) {
  std::string name = example.param;
  std::erase(name, '-');
  return name;
});

}  // namespace
}  // namespace gnmpc::training
