#include <gtest/gtest.h>

#include <cmath>

#include "kernel/simd/lane_math.hpp"
#include "kernel/simd/lookup.hpp"

// What processors disagree on: NaN in their min and max, and in their conversions to whole numbers.
namespace gnmpc::kernel {
namespace {

// The compiler must not know the values, or it would work the results out itself.
Lanes2 unforeseen(double first, double second) {
  const volatile double values[] = {first, second};
  return Lanes2{values[0], values[1]};
}

TEST(Lanes, MinAndMaxGiveTheirSecondOperandBesideNaN) {
  const Lanes2 a = unforeseen(NAN, 1);
  const Lanes2 b = unforeseen(2, NAN);
  for (const Lanes2 result : {min(a, b), max(a, b)}) {
    EXPECT_EQ(result[0], 2);
    EXPECT_TRUE(std::isnan(result[1]));
  }
}

TEST(Lanes, AModelsMinAndMaxLetEitherNaNThrough) {
  const Lanes2 a = unforeseen(NAN, 1);
  const Lanes2 b = unforeseen(2, NAN);
  EXPECT_FALSE(any(is_finite(vector_min(a, b))));
  EXPECT_FALSE(any(is_finite(vector_max(a, b))));
}

TEST(Lanes, AreCountedWhereAComparisonHolds) {
  EXPECT_EQ(count(unforeseen(-1, NAN) > 0), 0);
  EXPECT_EQ(count(unforeseen(-1, 1) > 0), 1);
  EXPECT_EQ(count(unforeseen(1, INFINITY) > 0), 2);
}

TEST(Lanes, ReadAnEndOfAListAtAPositionOutsideIt) {
  constexpr double kList[] = {10, 20, 30};
  const Lanes2 found = element(kList, 3, unforeseen(NAN, 1e300));
  EXPECT_EQ(found[0], 10);
  EXPECT_EQ(found[1], 30);
}

}  // namespace
}  // namespace gnmpc::kernel
