#pragma once

#include "training/auto/audit.hpp"

// What `auto` tries next, and for how many episodes.
namespace gnmpc::training {

// kNone if nothing is worth trying, or the budget is spent.
Attempt::Kind next_attempt(const Trials& trials, const AutoState& state);

Attempt plan_attempt(const Trials& trials, const AutoState& state, Attempt::Kind kind);

// How far from the start the next restart looks, in the units of a SearchSpace.
double width_of_restart(const AutoState& state);

// What the attempt may still spend before its last audit.
std::int64_t episodes_allowed(const Trials& trials, const AutoState& state);

// The episodes that will have been spent by its next audit.
std::int64_t next_audit(const Trials& trials, const AutoState& state);

// Whether the climb has failed too many audits in a row: one, or three while the gradient is trusted.
bool keeps_failing(const AutoState& state);

bool climb_goes_on(const Trials& trials, const AutoState& state, Verdict verdict);

// Whether an evolution that has yet to win would, by its next audit, leave too little to refine the
// incumbent.
bool yields_to_refinement(const Trials& trials, const AutoState& state);

// `standing` is what the attempt has shown of its own latest parameters.
void note_end_of_attempt(AutoState& state, Standing standing);

// Whether more episodes would be spent if there were any.
bool wants_more_episodes(const Task& task, const AutoState& state);

}  // namespace gnmpc::training
