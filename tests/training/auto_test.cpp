#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "gnmpc/error.hpp"
#include "training/loop.hpp"

namespace gnmpc::training {
namespace {

using Spoiler = std::function<void(std::span<const double>, const Batch&, Evaluation&)>;

// An episode earns −½ Σ cᵢ(θᵢ − goalᵢ)², with its own random goal around (3, −2).
struct Bowl {
  std::int64_t episodes_run = 0;
  Spoiler spoil;

  Evaluation run(std::span<const double> theta, const Batch& batch) {
    const auto count = static_cast<std::size_t>(batch.count);
    episodes_run += batch.count;
    Evaluation found{.gradient = {0, 0},
                     .gauss_newton = Matrix(2, 2),
                     .episode_gradients = Matrix(count, 2),
                     .solves = 10 * batch.count};
    found.gauss_newton.values = {-1, 0, 0, -4};
    for (std::size_t k = 0; k < count; ++k) {
      std::mt19937 random(static_cast<std::uint32_t>(batch.first + k));
      found.returns.push_back(0);
      for (std::size_t i = 0; i < 2; ++i) {
        const double miss = theta[i] - std::normal_distribution<double>(i == 0 ? 3 : -2, 0.3)(random);
        found.returns[k] += 0.5 * found.gauss_newton(i, i) * miss * miss;
        found.episode_gradients(k, i) = found.gauss_newton(i, i) * miss;
        found.gradient[i] += found.episode_gradients(k, i) / static_cast<double>(count);
      }
      found.mean_return += found.returns[k] / static_cast<double>(count);
    }
    if (spoil) spoil(theta, batch, found);
    return found;
  }

  Task task(const TrainingSettings& settings = {}) {
    return {
        .settings = settings,
        .start = {0, 0},
        .parameters = {{.name = "a"}, {.name = "b"}},
        .rollout = [this](std::span<const double> theta, const Batch& batch) { return run(theta, batch); },
        .metric =
            [](std::span<const double>, const Trajectories&) {
              return std::vector{1.0, 1.0};
            }};
  }
};

TrainingResult train_on(const Task& task) {
  Progress progress;
  return run_training(task, progress);
}

// Beyond a = 1 the return is far lower, which no derivative shows.
void add_cliff(std::span<const double> theta, const Batch& /*batch*/, Evaluation& evaluation) {
  for (double& value : evaluation.returns) value -= theta[0] > 1 ? 100 : 0;
}

TEST(Auto, FindsTheOptimumAndStopsByItself) {
  Bowl bowl;
  const TrainingResult result = train_on(bowl.task());
  EXPECT_EQ(result.stop_reason, StopReason::kConverged);
  EXPECT_NEAR(result.parameters[0], 3, 0.1);
  EXPECT_NEAR(result.parameters[1], -2, 0.1);
  EXPECT_EQ(result.episodes, bowl.episodes_run);
}

TEST(Auto, TheBudgetCountsRejectedTrials) {
  for (const int budget : {16, 50, 101}) {
    Bowl bowl{.spoil = add_cliff};
    const TrainingResult result = train_on(bowl.task({.max_episodes = budget}));
    EXPECT_EQ(result.stop_reason, StopReason::kBudget);
    EXPECT_EQ(result.episodes, bowl.episodes_run);
    EXPECT_THAT(result.episodes, testing::AllOf(testing::Le(budget), testing::Gt(budget - 8)));
    for (const HistoryRow& row : result.history) EXPECT_LE(row.parameters[0], 1);
  }
  EXPECT_THROW(train_on(Bowl().task({.max_episodes = 15})), InputError);
}

TEST(Auto, KeepsEveryIterateWithinTheBounds) {
  Bowl bowl;
  Task task = bowl.task();
  task.parameters[0].max = 0.7;
  const TrainingResult result = train_on(task);
  for (const HistoryRow& row : result.history) EXPECT_LE(row.parameters[0], 0.7);
  EXPECT_EQ(result.parameters[0], 0.7);
  EXPECT_NEAR(result.parameters[1], -2, 0.1);
}

TEST(Auto, DoesNotCallADeadEndConvergence) {
  const auto reason = [](const Spoiler& spoil) { return train_on(Bowl{.spoil = spoil}.task()).stop_reason; };
  EXPECT_EQ(reason([](std::span<const double> theta, const Batch&, Evaluation& found) {
              found.failed_solves = theta[0] == 0 ? 0 : 40;
            }),
            StopReason::kFailedSolves);
  EXPECT_EQ(reason([](std::span<const double> theta, const Batch&, Evaluation&) {
              if (theta[0] != 0) throw ComputationError("the plant blew up");
            }),
            StopReason::kNotFinite);
  EXPECT_EQ(reason([](std::span<const double>, const Batch&, Evaluation& found) {
              found.gradient = {0, 0};
              std::ranges::fill(found.episode_gradients.values, 0);
            }),
            StopReason::kZeroGradient);
}

TEST(Auto, DampsGradientsThatKeepExploding) {
  double least = 1;
  Bowl bowl{.spoil = [&least](std::span<const double>, const Batch& batch, Evaluation& found) {
    least = std::min(least, batch.damping);
    if (batch.damping > 0.7) found.episode_gradients(0, 0) *= 1e4;
  }};
  train_on(bowl.task());
  EXPECT_THAT(least, testing::AllOf(testing::Le(0.7), testing::Gt(0.2)));
}

TEST(Auto, ResumesToTheBitsOfAnUnbrokenRunAfterAnyRow) {
  Bowl bowl{.spoil = add_cliff};
  const Task task = bowl.task({.max_episodes = 300});
  std::vector<std::string> checkpoints;
  Progress progress;
  const TrainingResult unbroken = run_training(task, progress, {.on_row = [&](const Progress& so_far) {
                                                 checkpoints.push_back(format_checkpoint({}, so_far));
                                                 return true;
                                               }});
  checkpoints.push_back(format_checkpoint({}, progress));
  ASSERT_GT(checkpoints.size(), 10);
  for (const std::string& text : checkpoints) {
    Progress restored = parse_checkpoint(text, "checkpoint.json").progress;
    const TrainingResult resumed = run_training(task, restored);
    EXPECT_EQ(resumed.parameters, unbroken.parameters);
    EXPECT_EQ(resumed.episodes, unbroken.episodes);
    EXPECT_EQ(resumed.history.size(), unbroken.history.size());
  }
}

}  // namespace
}  // namespace gnmpc::training
