#pragma once

#include <span>

#include "rollout/closed_loop.hpp"
#include "rollout/tally.hpp"

namespace gnmpc::rollout {

// The means and warnings of a request's whole tally, whose trajectories end with `true_states` and any
// readings. Throws ComputationError for its fault.
Evaluation summarise(const runtime::Kernel& kernel, const Request& request, Tally tally,
                     std::span<const std::size_t> true_states);

}  // namespace gnmpc::rollout
