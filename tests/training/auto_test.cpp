#include <gmock/gmock.h>

#include <cmath>
#include <limits>

#include "gnmpc/error.hpp"
#include "rollout/random.hpp"
#include "training/auto/duel.hpp"
#include "training/loop.hpp"

namespace gnmpc::training {
namespace {

using Spoiler = std::function<void(std::span<const double>, const Batch&, Evaluation&)>;

void set_statistics(Evaluation& found) {
  const PairedGain statistics = paired_gain(found.returns);
  found.mean_return = statistics.mean;
  found.standard_error = statistics.standard_error;
}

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
      const rollout::RandomKey key = rollout::RandomKey(batch.series).with(batch.first + k);
      found.returns.push_back(0);
      for (std::size_t i = 0; i < 2; ++i) {
        const double miss = theta[i] - (i == 0 ? 3 : -2) - 0.3 * key.with(i).normal();
        found.returns[k] += 0.5 * found.gauss_newton(i, i) * miss * miss;
        found.episode_gradients(k, i) = found.gauss_newton(i, i) * miss;
        found.gradient[i] += found.episode_gradients(k, i) / static_cast<double>(count);
      }
    }
    if (spoil) spoil(theta, batch, found);
    set_statistics(found);
    return found;
  }

  std::vector<Evaluation> run_each(std::span<const std::vector<double>> sets, const Batch& batch) {
    std::vector<Evaluation> found;
    for (const std::vector<double>& theta : sets) {
      try {
        found.push_back(run(theta, batch));
      } catch (const ComputationError&) {
        found.push_back({.mean_return = std::numeric_limits<double>::quiet_NaN()});
      }
    }
    return found;
  }

  Task task(const TrainingSettings& settings = {}) {
    return {
        .settings = settings,
        .start = {0, 0},
        .parameters = {{.name = "a"}, {.name = "b"}},
        .steps = 10,
        .rollout = [this](std::span<const double> theta, const Batch& batch) { return run(theta, batch); },
        .rollout_each = [this](auto sets, const Batch& batch) { return run_each(sets, batch); },
        .weights = {false, false},
        .physical_sizes = std::vector(2, std::numeric_limits<double>::infinity()),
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

TEST(Auto, TheBudgetCountsEveryEpisode) {
  for (const int budget : {16, 50, 101, 400, 1234, 3000}) {
    Bowl bowl{.spoil = add_cliff};
    const TrainingResult result = train_on(bowl.task({.max_episodes = budget}));
    EXPECT_EQ(result.episodes, bowl.episodes_run);
    EXPECT_LE(result.episodes, budget);
    EXPECT_LE(result.parameters[0], 1);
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
              found.gauss_newton = Matrix(2, 2);
              std::ranges::fill(found.returns, -1);
              std::ranges::fill(found.episode_gradients.values, 0);
            }),
            StopReason::kZeroGradient);
}

TEST(Auto, AnOptimumAtTheEdgeOfWhatSolvesIsASuccess) {
  Bowl bowl{.spoil = [](std::span<const double> theta, const Batch&, Evaluation& found) {
    found.failed_solves = theta[0] + theta[1] > 0.5 ? found.solves : 0;
  }};
  // On a + b = 0.5 the slopes 3 − a and 4(−2 − b) are equal at (2.6, −2.1).
  const TrainingResult searched = train_on(bowl.task());
  EXPECT_FALSE(searched.failed());
  EXPECT_THAT(searched.parameters,
              testing::ElementsAre(testing::DoubleNear(2.6, 0.1), testing::DoubleNear(-2.1, 0.1)));
  EXPECT_FALSE(train_on(bowl.task({.search = false})).failed());
}

TEST(Auto, WithoutASearchACliffIsAStallAndNoRowIsFarOff) {
  Bowl bowl{.spoil = add_cliff};
  const TrainingResult result = train_on(bowl.task({.hidden_plant = true}));
  EXPECT_EQ(result.stop_reason, StopReason::kStalled);
  EXPECT_THAT(result.stop_message, testing::HasSubstr("search = true"));
  EXPECT_FALSE(std::ranges::any_of(result.history, &HistoryRow::searching));
}

TEST(Auto, ASearchSlidesAlongACliff) {
  const TrainingResult result = train_on(Bowl{.spoil = add_cliff}.task());
  EXPECT_THAT(result.parameters,
              testing::ElementsAre(testing::DoubleNear(0.98, 0.02), testing::DoubleNear(-2, 0.1)));
}

TEST(Auto, AGradientOfTheWrongSignLeavesTheStart) {
  Bowl bowl{.spoil = [](std::span<const double>, const Batch&, Evaluation& found) {
    for (double& value : found.returns) value *= -0.01;
  }};
  const TrainingResult result = train_on(bowl.task({.search = false}));
  EXPECT_THAT(result.parameters, testing::ElementsAre(0, 0));
  EXPECT_EQ(result.stop_reason, StopReason::kStalled);
  EXPECT_THAT(result.warnings, testing::Contains(testing::HasSubstr("the result is the start")));
}

TEST(Auto, WhereItEndsDoesNotDependOnHowBadTheStartWas) {
  Bowl bowl;
  Task task = bowl.task({.search = false});
  task.metric = [](std::span<const double> theta, const Trajectories&) {
    return std::vector{1 / (1 + std::abs(theta[0])), 1 / (1 + std::abs(theta[1]))};
  };
  task.start = {1e5, -1e4};
  const TrainingResult result = train_on(task);
  EXPECT_EQ(result.stop_reason, StopReason::kConverged);
  EXPECT_THAT(result.parameters,
              testing::ElementsAre(testing::DoubleNear(3, 0.1), testing::DoubleNear(-2, 0.1)));
}

TEST(Auto, MostlyFailedSolvesAreCalledThat) {
  Bowl bowl{.spoil = [](std::span<const double>, const Batch&, Evaluation& found) {
    found.failed_solves = 3 * found.solves / 4;
  }};
  const TrainingResult result = train_on(bowl.task({.max_episodes = 500}));
  EXPECT_EQ(result.stop_reason, StopReason::kFailedSolves);
  EXPECT_THAT(result.stop_message, testing::HasSubstr("75% of the solves fail"));
}

TEST(PairedGain, OneRuinedEpisodeDoesNotHideThatAllAreBetter) {
  const PairedGain gain = paired_gain(std::vector{1.0, 1.1, 0.9, 1.2, 1.0, 0.8, 1.1, 1e9});
  EXPECT_NEAR(gain.mean / gain.standard_error, 1, 1e-6);
  EXPECT_GT(gain.sureness, 10);
  // A rare loss that outweighs the small gains is not explained away.
  EXPECT_LT(paired_gain(std::vector{1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, -10.0}).sureness, 0);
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

TEST(Auto, ResumesToTheBitsOfAnUnbrokenRunAtAnyStage) {
  Bowl bowl{.spoil = add_cliff};
  const Task task = bowl.task({.max_episodes = 4000});
  std::vector<std::string> checkpoints;
  Progress progress;
  const TrainingResult unbroken = run_training(task, progress, {.on_row = [&](const Progress& so_far) {
                                                 checkpoints.push_back(format_checkpoint({}, so_far));
                                                 return true;
                                               }});
  checkpoints.push_back(format_checkpoint({}, progress));
  ASSERT_GT(progress.automatic->restarts, 0);
  ASSERT_GT(progress.automatic->evolutions, 0);
  for (std::size_t row = (checkpoints.size() - 1) % 5; row < checkpoints.size(); row += 5) {
    Progress restored = parse_checkpoint(checkpoints[row], "checkpoint.json").progress;
    const TrainingResult resumed = run_training(task, restored);
    EXPECT_EQ(resumed.parameters, unbroken.parameters);
    EXPECT_EQ(resumed.episodes, unbroken.episodes);
    EXPECT_EQ(resumed.history.size(), unbroken.history.size());
  }
}

}  // namespace
}  // namespace gnmpc::training
