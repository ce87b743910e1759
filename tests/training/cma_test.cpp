#include "training/auto/cma.hpp"

#include <gmock/gmock.h>

#include <cmath>

namespace gnmpc::training {
namespace {

// The reference implementation, without its negative weights, takes about 6,000 evaluations.
TEST(Cma, LearnsAnEllipsoidWhoseCurvaturesSpanSixDecades) {
  const auto score = [](const std::vector<double>& z) {
    double sum = 0;
    for (std::size_t i = 0; i < z.size(); ++i)
      sum -= std::pow(1e6, static_cast<double>(i) / 9) * std::pow(z[i] - 1, 2);
    return sum;
  };
  Distribution distribution = first_distribution(10, 1);
  for (std::uint64_t generation = 0; generation < 750 && score(distribution.mean) < -1e-9; ++generation) {
    const auto candidates = draw_candidates(distribution, 10, rollout::RandomKey(generation));
    std::vector<double> scores(candidates.size());
    std::ranges::transform(candidates, scores.begin(), score);
    adapt_distribution(distribution, candidates, scores);
  }
  EXPECT_GT(score(distribution.mean), -1e-9);
}

TEST(Cma, TheOneCandidateAboveAPlateauBecomesTheMean) {
  Distribution distribution = first_distribution(1, 1);
  const std::vector<std::vector<double>> candidates = {{-1}, {0.5}, {2}, {-0.2}, {0.1}};
  EXPECT_FALSE(adapt_distribution(distribution, candidates, std::vector{0.0, 0.0, 0.0, 0.0, 0.0}));
  EXPECT_TRUE(adapt_distribution(distribution, candidates, std::vector{0.0, 0.0, 7.0, 0.0, 0.0}));
  EXPECT_THAT(distribution.mean, testing::ElementsAre(2));
}

}  // namespace
}  // namespace gnmpc::training
