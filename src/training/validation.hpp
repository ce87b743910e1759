#pragma once

#include "gnmpc/results.hpp"
#include "gnmpc/training_results.hpp"

namespace gnmpc::training {

// Compares two controllers that ran on the same episodes. Pairing the episodes removes their own spread from
// the standard error, which is usually far larger than the gain's.
Validation compare_paired(const Evaluation& before, const Evaluation& after);

// How many episodes to validate on first, so that a short training is not outlasted by its validation.
std::int64_t short_validation(std::int64_t trained_episodes, std::int64_t most);

// Whether further episodes would leave the verdict as it is, and nothing rare has shown that they should
// count.
bool is_clear_gain(const Validation& validation);

}  // namespace gnmpc::training
