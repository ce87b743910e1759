#pragma once

#include "gnmpc/results.hpp"
#include "gnmpc/training_results.hpp"

namespace gnmpc::training {

// Compares two controllers that ran on the same episodes. Pairing the episodes removes their own spread from
// the standard error, which is usually far larger than the gain's.
Validation compare_paired(const Evaluation& before, const Evaluation& after);

}  // namespace gnmpc::training
