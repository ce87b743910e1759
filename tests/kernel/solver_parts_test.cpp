// The parts of the solver's main loop, each alone. Lane 0 and lane 1 take the two sides of a decision.
#include <gtest/gtest.h>

#include "kernel/pendulum.hpp"

namespace gnmpc::kernel {
namespace {

using Two = pendulum::Lanes;

const Mask<Two> kBoth = every_lane<Two>();
const Mask<Two> kFirstOnly = Two{1, 0} != 0;

bool only_first(Mask<Two> lanes) { return lanes[0] != 0 && lanes[1] == 0; }

TEST(Filter, AsksAFeasiblePointForArmijosDecrease) {
  Filter<Two> filter{};
  filter.reset(kBoth);
  const Merit<Two> current{Two{}, splat<Two>(1)};
  filter.calibrate(kBoth, current);
  EXPECT_TRUE(only_first(filter.accept(kBoth, current, {Two{}, Two{0.5, 1}}, splat<Two>(1), splat<Two>(-1))));
}

TEST(Filter, BarsTheWayBackToAPointThatItLeft) {
  Filter<Two> filter{};
  filter.reset(kBoth);
  const Merit<Two> first{splat<Two>(1), splat<Two>(1)};
  const Merit<Two> second{splat<Two>(0.5), splat<Two>(2)};
  filter.calibrate(kBoth, first);
  ASSERT_EQ(count(filter.accept(kBoth, first, second, splat<Two>(1), splat<Two>(1))), 2);
  filter.reset(kFirstOnly);
  filter.calibrate(kBoth, second);
  EXPECT_TRUE(only_first(filter.accept(kBoth, second, first, splat<Two>(1), splat<Two>(1))));
}

TEST(LineSearch, KeepsSlacksPositiveAndLowersTheMeritOrTheInfeasibility) {
  using M = pendulum::Model;
  pendulum::Numbers numbers;
  StageNode<M> stages[6] = {};
  Solver<M> solver{};
  solver.attach(numbers.setup, stages);
  const Two state[2] = {Two{-3, 2}, Two{0.4, -2}};
  solver.start(kBoth, Mask<Two>{}, state);
  solver.factor(kBoth);
  const Two size = solve_forwards(solver.horizon, kNewton).in_units;
  const Merit<Two> before = current_merit(solver.horizon);
  Filter<Two> filter{};
  filter.reset(kBoth);
  const Two length = line_search(solver.horizon, filter, kFirstOnly, size < kStepTolerance).primal;
  solver.factor(kBoth);
  const Merit<Two> after = current_merit(solver.horizon);
  EXPECT_GT(length[0], 0);
  EXPECT_TRUE(after.objective[0] < before.objective[0] || after.infeasibility[0] < before.infeasibility[0]);
  EXPECT_EQ(after.objective[1], before.objective[1]);
  for (const StageNode<M>& stage : stages) EXPECT_GT(stage.iterate.rows[0].slack[0], 0);
}

TEST(CycleWatch, HalvesStepsThatRepeatAcrossAKinkUntilTheyNoLongerCrossIt) {
  CycleWatch<Two> watch{};
  const Two crossing = splat<Two>(2);
  watch.longest_step(kBoth, Two{1, 1}, crossing);
  watch.longest_step(kBoth, Two{3, 0.5}, crossing);
  const Two third = watch.longest_step(kBoth, Two{1, 0.25}, crossing);
  EXPECT_EQ(third[0], 0.5);
  EXPECT_EQ(third[1], 1);
  EXPECT_EQ(watch.longest_step(kBoth, splat<Two>(0.1), splat<Two>(0.01))[0], 1);
  watch.reset(kBoth);
  EXPECT_EQ(watch.longest_step(kBoth, splat<Two>(1), crossing)[0], 1);
}

TEST(BarrierUpdate, IsLinearAtFirstAndThenSuperlinear) {
  const Two reduction = barrier_reduction(Two{1, 1e-6});
  EXPECT_DOUBLE_EQ(reduction[0], 0.05);
  EXPECT_DOUBLE_EQ(reduction[1], 1e-3);
}

TEST(BarrierUpdate, WaitsForASmallFullStep) {
  const Two barrier = splat<Two>(1e-4);
  const StepLimits<Two> full{splat<Two>(1), splat<Two>(1), Two{}};
  EXPECT_TRUE(only_first(is_centred(barrier, Two{0.01, 0.1}, Two{}, full, Two{})));
  EXPECT_TRUE(
      only_first(is_centred(barrier, splat<Two>(0.01), Two{}, {Two{1, 0.5}, full.dual, Two{}}, Two{})));
  EXPECT_TRUE(only_first(is_centred(barrier, splat<Two>(0.01), Two{0, 100}, full, Two{})));
}

TEST(PenaltyUpdate, RaisesThePriceOfABrokenRowUpToALimit) {
  PenaltyUpdate<Two> penalty{};
  penalty.reset(kBoth);
  EXPECT_TRUE(only_first(penalty.is_too_low(splat<Two>(1e-6), Two{1e-3, 1e-7}, splat<Two>(1e-8))));
  penalty.raise(kFirstOnly);
  EXPECT_FALSE(any(penalty.is_highest()));
  penalty.raise(kFirstOnly);
  EXPECT_TRUE(only_first(penalty.is_highest()));
  EXPECT_EQ(penalty.factor()[1], 1);
}

TEST(Restarts, CallALineSearchStalledAfterTenShortStepsInARow) {
  Restarts<Two> restarts{};
  for (int step = 0; step < 9; ++step)
    EXPECT_FALSE(any(restarts.has_stalled(kBoth, Two{1e-4, step == 4 ? 1 : 1e-4})));
  EXPECT_TRUE(only_first(restarts.has_stalled(kBoth, splat<Two>(1e-4))));
  EXPECT_TRUE(only_first(restarts.has_stalled(kBoth, Two{0, 1})));
}

TEST(Restarts, TakeAHeldStateAndASimulationInTurnSixTimes) {
  Restarts<Two> restarts{};
  restarts.begin_solve(kBoth);
  for (int attempt = 0; attempt < 6; ++attempt) {
    ASSERT_TRUE(restarts.may_try_again(Two{}, 750)[0]);
    restarts.begin_cold_attempt(kFirstOnly);
    EXPECT_EQ(restarts.starts_from_simulation()[0] != 0, attempt % 2 == 1);
  }
  EXPECT_TRUE(only_first(!restarts.may_try_again(Two{}, 750)));
}

TEST(Diagnosis, NamesTheGravestSymptom) {
  const Two cause = find_cause(Symptoms<Two>{.diverged = kFirstOnly, .out_of_iterations = kBoth});
  EXPECT_EQ(cause[0], kUnbounded);
  EXPECT_EQ(cause[1], kIterationLimit);
  EXPECT_EQ(find_cause(Symptoms<Two>{})[0], kSolved);
}

TEST(Diagnosis, KeepsTheFirstCauseUnlessALaterAttemptGetsFurther) {
  EXPECT_TRUE(only_first(replaces(splat<Two>(kIterationLimit), Two{kNotANumber, kLineSearchFailed})));
  EXPECT_TRUE(only_first(replaces(Two{kInfeasible, kNotAMinimum}, splat<Two>(kIterationLimit))));
}

}  // namespace
}  // namespace gnmpc::kernel
