#pragma once

#include "training/requirements/run.hpp"

// The two ways to climb under requirements. Each call tries one step, or ends the climb and returns its
// result.
namespace gnmpc::training::constrained {

// Of `auto`: each step is tested on the episodes before it, and these double whenever noise hides what is
// left.
std::int64_t first_batch_of_auto(const Run& run);
std::optional<Candidate> climb_by_auto(Run& run);

// Of the paper's update rules. It keeps its best row so far in State::best.
std::optional<Candidate> climb_by_rule(Run& run);

}  // namespace gnmpc::training::constrained
