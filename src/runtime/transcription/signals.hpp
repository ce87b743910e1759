#pragma once

#include <cstdint>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::runtime {

// The signals' values, [step][signal], for `count` steps from `first`. Throws ComputationError if one is
// not finite.
std::vector<double> tabulate_signals(const problem::Model& model, std::int64_t first, std::int64_t count);

}  // namespace gnmpc::runtime
