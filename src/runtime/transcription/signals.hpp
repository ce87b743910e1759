#pragma once

#include <cstdint>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::runtime {

// The signals' values, [step][signal], for `count` steps from `first`. Throws InputError if one is missing
// from its table, and ComputationError if a formula's is not finite.
std::vector<double> tabulate_signals(const problem::Model& model, std::int64_t first, std::int64_t count);

// The same where only the first `needed` steps count. After those, a missing value is the nearest that is
// there.
std::vector<double> tabulate_signals(const problem::Model& model, std::int64_t first, std::int64_t count,
                                     std::int64_t needed);

}  // namespace gnmpc::runtime
