#include "analysis/control_figures.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <limits>
#include <numbers>
#include <random>

namespace gnmpc::analysis {
namespace {

using reports::Response;
using Series = std::vector<double>;

constexpr double kSample = 0.01;
constexpr double kNoBound = std::numeric_limits<double>::infinity();

Series sampled(double duration, const auto& function) {
  Series values;
  for (long k = 0; k < std::lround(duration / kSample); ++k)
    values.push_back(function(static_cast<double>(k) * kSample));
  return values;
}

Series level(double duration, double value) {
  return sampled(duration, [=](double) { return value; });
}

// The unit step response of 1/(s + 1).
double first_order(double time) { return time < 0 ? 0 : 1 - std::exp(-time); }

// That of 1/(s² + 2ζs + 1).
double second_order(double time, double zeta) {
  const double frequency = std::sqrt(1 - zeta * zeta);
  return 1 - std::exp(-zeta * time) * std::sin(frequency * time + std::acos(zeta)) / frequency;
}

Series with_noise(Series values, double deviation) {
  std::mt19937 generator(1);
  std::normal_distribution<double> noise(0, deviation);
  for (double& value : values) value += noise(generator);
  return values;
}

Response response_of(const Series& values, const Series& set_point, int preview = 0) {
  return measure_response({values}, {set_point}, kSample, preview);
}

TEST(Response, ASecondOrderLagOvershootsAsTheTextbookSaysInEitherDirection) {
  for (const double zeta : {0.2, 0.5, 0.8}) {
    for (const double step : {3.0, -3.0}) {
      const Response found = response_of(
          sampled(80, [=](double t) { return 10 + step * second_order(t, zeta); }), level(80, 10 + step));
      EXPECT_NEAR(found.overshoot.value(), std::exp(-std::numbers::pi * zeta / std::sqrt(1 - zeta * zeta)),
                  1e-5);
      // ∫e² dt = (1 + 4ζ²)/(4ζ).
      EXPECT_NEAR(found.rms_error, 3 * std::sqrt((1 + 4 * zeta * zeta) / (4 * zeta) / 80), 2e-3);
      // The envelope enters the band at that time, and the last peak outside is at most half a period
      // earlier.
      const double frequency = std::sqrt(1 - zeta * zeta);
      const double envelope = -std::log(0.05 * frequency) / zeta;
      EXPECT_LE(found.settling_time.value(), envelope + kSample);
      EXPECT_GE(found.settling_time.value(), envelope - std::numbers::pi / frequency);
    }
  }
}

TEST(Response, AFirstOrderLagSettlesInLn20TimeConstantsFromEachStep) {
  const auto set_point = [](double t) { return t < 19.995 ? 1.0 : -3.0; };
  const Response found = response_of(
      sampled(40, [](double t) { return first_order(t) - 4 * first_order(t - 20); }), sampled(40, set_point));
  EXPECT_EQ(found.steps, 2U);
  EXPECT_EQ(found.settled, 2U);
  EXPECT_NEAR(found.settling_time.value(), std::log(20), kSample);
  EXPECT_EQ(found.overshoot, 0);
}

TEST(Response, LeavingEarlyForTheNextSetPointIsNeitherOvershootNorOffset) {
  const Series values = sampled(40, [](double t) { return first_order(t) + first_order(t - 19); });
  const Series set_point = sampled(40, [](double t) { return t < 19.995 ? 1.0 : 2.0; });
  const Response found = response_of(values, set_point, 100);
  EXPECT_EQ(found.settled, 2U);
  EXPECT_EQ(found.overshoot, 0);
  EXPECT_LT(found.offset.value(), 1e-5);
  EXPECT_NEAR(response_of(values, set_point).overshoot.value(), first_order(1), 0.01);
}

TEST(Response, AnOffsetBeyondTheBandOrAnOscillationNeverSettles) {
  const Response short_of_it =
      response_of(sampled(40, [](double t) { return 0.9 * first_order(t); }), level(40, 1));
  EXPECT_NEAR(short_of_it.offset.value(), 0.1, 1e-9);
  EXPECT_EQ(short_of_it.steps, 1U);
  EXPECT_FALSE(short_of_it.settling_time);
  EXPECT_EQ(short_of_it.too_noisy, 0U);

  // It ends within the band, on its way through.
  const Response swinging =
      response_of(sampled(7.85, [](double t) { return 1 - std::cos(t); }), level(7.85, 1));
  EXPECT_NEAR(swinging.overshoot.value(), 1, 1e-4);
  EXPECT_EQ(swinging.settled, 0U);
}

TEST(Response, AStartAtTheSetPointIsNoStep) {
  const auto disturbed = [](double t) { return 1.001 + t * std::exp(-t); };
  for (const Series& values : {level(20, 1), sampled(20, disturbed), with_noise(level(20, 1), 0.1)}) {
    const Response found = response_of(values, level(20, 1));
    EXPECT_EQ(found.steps, 0U);
    EXPECT_FALSE(found.overshoot || found.settling_time);
    EXPECT_LT(found.offset.value(), 0.02);
  }
}

TEST(Response, NoiseWiderThanTheBandGivesNoSettlingTime) {
  const Response found = response_of(with_noise(sampled(20, first_order), 0.05), level(20, 1));
  EXPECT_EQ(found.too_noisy, 1U);
  EXPECT_FALSE(found.settling_time);
  EXPECT_NEAR(found.scatter.value(), 0.05, 0.01);
  EXPECT_NEAR(response_of(with_noise(sampled(20, first_order), 0.002), level(20, 1)).settling_time.value(),
              std::log(20), 0.1);
}

TEST(Response, ASetPointThatNeverHoldsStillHasOnlyAnRmsError) {
  const Response found =
      response_of(level(10, 0), sampled(10, [](double t) { return std::sin(std::numbers::pi * t); }));
  EXPECT_NEAR(found.rms_error, std::sqrt(0.5), 1e-9);
  EXPECT_FALSE(found.offset || found.overshoot || found.settling_time);
}

TEST(Response, TheSettlingTimeNeedsMoreThanHalfOfTheStepsToSettle) {
  const Series good = sampled(20, first_order);
  const Series cut_short = sampled(1, first_order);
  EXPECT_FALSE(measure_response({good, cut_short}, {level(20, 1), level(1, 1)}, kSample, 0).settling_time);
  EXPECT_TRUE(measure_response({good, good, cut_short}, {level(20, 1), level(20, 1), level(1, 1)}, kSample, 0)
                  .settling_time);
}

TEST(InputUse, AClippedSineTravelsFourTimesItsBoundAndIsThereTwoThirdsOfTheTime) {
  const Series clipped =
      sampled(100.01, [](double t) { return std::clamp(std::sin(std::numbers::pi * t / 50), -0.5, 0.5); });
  const reports::InputUse use = measure_input_use({clipped, clipped}, -0.5, 0.5);
  EXPECT_NEAR(use.travel, 2, 1e-9);
  EXPECT_NEAR(use.at_bounds.value(), 2.0 / 3, 2e-3);
  EXPECT_NEAR(measure_input_use({clipped}, -kNoBound, 0.5).at_bounds.value(), 1.0 / 3, 2e-3);
  EXPECT_FALSE(measure_input_use({clipped}, -kNoBound, kNoBound).at_bounds);
}

}  // namespace
}  // namespace gnmpc::analysis
