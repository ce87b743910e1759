#pragma once

#include "training/requirements/run.hpp"

// An evolution by the requirements' values and the returns alone, for where the gradient is blind. It is also
// what stands behind the claim that the requirements cannot be met.
namespace gnmpc::training::constrained {

// Begins one, if the best candidate so far calls for it and the budget allows.
bool begin_search(Run& run);

// Runs a generation. After the last it returns the parameters that the search has found.
std::optional<std::vector<double>> search_on(Run& run);

// Where to climb from next, to see whether a smooth optimum is only a local one. Empty if there is no call
// for that.
std::optional<std::vector<double>> find_restart(Run& run);

// Runs both on the same new episodes. A restart that is on trial must win clearly.
bool beats(Run& run, Candidate challenger, Candidate holder);

}  // namespace gnmpc::training::constrained
