#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "api/expect_refusal.hpp"
#include "gnmpc/gnmpc.hpp"

namespace gnmpc {
namespace {

// The plant of examples/scalar.toml, in three copies, with an actuator of the given gain.
class ScalarPlant : public Plant {
 public:
  explicit ScalarPlant(double gain) : gain_(gain) {}

  [[nodiscard]] std::size_t copies() const override { return 3; }

  Matrix reset(std::span<const std::uint32_t> seeds) override {
    episodes += std::ssize(seeds);
    random_ = {std::mt19937(seeds[0]), std::mt19937(seeds[1]), std::mt19937(seeds[2])};
    for (std::size_t i = 0; i < 3; ++i) state_.values[i] = noise(i);
    return state_;
  }

  Transition step(const Matrix& actions) override {
    std::vector<double> rewards;
    for (std::size_t i = 0; i < 3; ++i) {
      rewards.push_back(-0.5 * (std::pow(state_.values[i], 2) + std::pow(actions.values[i], 2)));
      state_.values[i] += gain_ * actions.values[i] + noise(i);
    }
    return {state_, rewards, {}};
  }

  std::int64_t episodes = 0;

 private:
  double noise(std::size_t copy) {
    return std::normal_distribution<double>(0, std::sqrt(0.1))(random_[copy]);
  }

  double gain_;
  Matrix state_{3, 1};
  std::vector<std::mt19937> random_;
};

Problem scalar_for_plant(const std::string& estimator) {
  return Problem::load(GNMPC_SOURCE_DIR "/examples/scalar.toml",
                       {"training.method=auto", "training.steps=30", "training.max_episodes=900",
                        "training.estimator=" + estimator});
}

TEST(OwnPlant, TrainingFindsItsOptimumAndRunsNoEpisodeUncounted) {
  ScalarPlant plant(1);
  const TrainingResult result = train(scalar_for_plant("model"), {.plant = &plant});
  EXPECT_NEAR(result.parameters[0], 0.767, 0.02);
  EXPECT_EQ(result.episodes, plant.episodes);
  EXPECT_LE(plant.episodes, 900);
  EXPECT_FALSE(result.validation);
}

// With the gain 2 the Riccati equation gives θ = 0.641; the file's equations would lead to 0.767.
TEST(OwnPlant, TheCriticFindsTheOptimumOfAPlantThatIsNotTheModel) {
  ScalarPlant plant(2);
  const Problem problem = scalar_for_plant("critic").with_settings({"training.max_episodes=1500"});
  EXPECT_NEAR(train(problem, {.parameters = {0.5}, .plant = &plant}).parameters[0], 0.641, 0.03);
}

TEST(OwnPlant, WhatItCannotGiveIsRefused) {
  ScalarPlant plant(1);
  expect_refusal(
      [&] { evaluate(scalar_for_plant("model"), {.derivatives = Derivatives::kNewton, .plant = &plant}); },
      "g and M2 only");
}

}  // namespace
}  // namespace gnmpc
