#include <numeric>
#include <random>

#include "rollout/compiled_problem.hpp"
#include "rollout/pairwise_sum.hpp"

namespace gnmpc::rollout {
namespace {

TEST(PairwiseSum, HasTheSameBitsWhereverTheTermsAreSplit) {
  std::mt19937 random(3);
  std::vector<double> terms(37);
  for (double& term : terms) term = std::lognormal_distribution(0.0, 8.0)(random);
  const auto sum_of = [&](std::int64_t first, std::int64_t end) {
    PairwiseSum sum;
    for (std::int64_t i = first; i < end; ++i) sum.append({i, 1, {terms[static_cast<std::size_t>(i)]}});
    return sum;
  };
  const double whole = sum_of(0, 37).total()[0];
  EXPECT_NEAR(whole, std::accumulate(terms.begin(), terms.end(), 0.0), 1e-14 * whole);
  for (std::int64_t first = 0; first <= 37; ++first) {
    for (std::int64_t second = first; second <= 37; ++second) {
      PairwiseSum tail = sum_of(first, second);
      tail.append(sum_of(second, 37));
      PairwiseSum sum = sum_of(0, first);
      sum.append(std::move(tail));
      ASSERT_EQ(sum.total()[0], whole);
    }
  }
}

TEST(EpisodeDrawer, DrawsTheStatedDistributionsIndependently) {
  const problem::Model model = problem::Source::from_file(kSourceFolder + "/examples/building.toml").build();
  constexpr int kEpisodes = 20000;
  EpisodeDrawer drawer(model, {.count = kEpisodes, .steps = 2});
  const std::vector<double> signals(model.signals.size());
  std::array<double, 4> means{};
  for (int episode = 0; episode < kEpisodes; ++episode) {
    drawer.draw(episode, 0, 0, signals);
    const double error = drawer.draws()[0];       // normal(0, 1.5), per episode
    const double gain = drawer.draws()[1] - 0.3;  // uniform(0, 0.6), per step
    drawer.draw(episode, 1, model.sample_time, signals);
    ASSERT_EQ(drawer.draws()[0], error);
    const std::array terms = {error / 1.5, error * error / 2.25, gain * gain / 0.03,
                              gain * (drawer.draws()[1] - 0.3) / 0.03};
    for (std::size_t i = 0; i < 4; ++i) means.at(i) += terms.at(i) / kEpisodes;
  }
  EXPECT_TRUE(is_close({means.begin(), means.end()}, {0, 1, 1, 0}, 0, 0.04));
}

// s⁺ = s + a under a = -θ s², with reward -s²/2, from s = 1. Over three steps only the first action's
// curvature meets a later policy: with s₁ = 1 + a, Q(a) = -½ - ½ s₁² - ½ (s₁ - θ s₁²)².
TEST(ExactCurvature, AddsThePolicysOwnCurvatureToTheValue) {
  CompiledProblem problem = CompiledProblem::from_text(R"toml(
states = { s = {} }
inputs = { a = {} }
parameters = { theta = 0.25 }
next = { s = "s + a" }
plant = { reward = "-s^2 / 2", initial = { s = 1 } }
policy = { a = "-theta * s^2" }
training = { episodes = 1, steps = 3, discount = 1 }
)toml",
                                                       {}, {.second_order = true});
  const double s1 = 0.75;
  const double s2 = s1 - 0.25 * s1 * s1;
  const double without = -1 - std::pow(1 - 0.5 * s1, 2) - std::pow(s1, 4);
  EXPECT_NEAR(problem.evaluate(Derivatives::kGaussNewton).gauss_newton(0, 0), without, 1e-12);
  problem.request.exact_curvature = true;
  EXPECT_NEAR(problem.evaluate(Derivatives::kGaussNewton).gauss_newton(0, 0), without + 0.5 * s2, 1e-12);
}

TEST(WarmSolver, RepeatsTheClosedLoopsActionsWithItsSignals) {
  CompiledProblem problem = CompiledProblem::example("building", {"training.episodes=1"});
  problem.request.trajectories = true;
  const Matrix rows = problem.evaluate().trajectories.rows;
  WarmSolver solver(std::make_shared<runtime::Kernel>(problem.kernel), problem.parameters);
  for (std::size_t step = 0; step < rows.rows; ++step) {
    EXPECT_NEAR(solver.step(std::vector{rows(step, 2)}).action[0], rows(step, 3), 1e-6) << step;
  }
}

}  // namespace
}  // namespace gnmpc::rollout
