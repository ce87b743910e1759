#pragma once

#include "training/requirements/run.hpp"

// The last moves of a run. Episodes without derivatives show where each requirement stands, and the cheapest
// correction puts it just so far inside its limit that a verdict will confirm it.
namespace gnmpc::training::constrained {

void begin_trim(Run& run);

// Runs one round, and corrects the parameters. After the last, the phase is kJudge.
void trim_on(Run& run);

// Corrects them by the sample of a verdict that failed. False if a second verdict would be of no use.
bool trim_again(Run& run, const Evaluation& judged);

}  // namespace gnmpc::training::constrained
