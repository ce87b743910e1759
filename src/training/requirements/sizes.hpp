#pragma once

#include <span>

#include "training/requirements/aim.hpp"
#include "training/requirements/run.hpp"

// How many episodes the trim and the verdicts take.
namespace gnmpc::training::constrained {

// The first verdict takes most of the risk of a wrong `met`. A second, after another correction, takes the
// rest.
constexpr double kFirstRisk = 0.04;
constexpr double kSecondRisk = 0.01;

constexpr std::int64_t kFewestToJudge = 200;  // as the validation has

// The most episodes whose margins are kept at once.
std::int64_t largest_round(const Run& run);
// The most that the verdicts may run.
std::int64_t most_to_judge(const Run& run);

// Whether so many episodes could confirm the requirement k at all.
bool is_worth_judging(const Run& run, std::size_t k, double risk, std::int64_t most);

// The fewest episodes that are enough, with half as many to set the parameters by.
Sizes plan_sizes(const Run& run, std::span<const Gauge> gauges);

}  // namespace gnmpc::training::constrained
