#pragma once

#include "training/requirements/run.hpp"

// The last moves of a run. Episodes without derivatives show where each requirement stands, and the cheapest
// correction puts it just so far inside its limit that a verdict will confirm it.
namespace gnmpc::training::constrained {

// The first verdict takes most of the risk of a wrong `met`. A second, after another correction, takes the
// rest.
constexpr double kFirstRisk = 0.04;
constexpr double kSecondRisk = 0.01;

void begin_trim(Run& run);

// Runs one round, and corrects the parameters. After the last, the phase is kJudge.
void trim_on(Run& run);

// Corrects them by the sample of a verdict that failed. False if a second verdict would be of no use.
bool trim_again(Run& run, const Evaluation& judged);

// The most episodes whose margins are kept at once.
std::int64_t largest_round(const Run& run);
// The most that the verdicts may run.
std::int64_t most_to_judge(const Run& run);

}  // namespace gnmpc::training::constrained
