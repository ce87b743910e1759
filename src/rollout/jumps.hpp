#pragma once

#include <optional>
#include <span>
#include <string>

#include "rollout/closed_loop.hpp"

namespace gnmpc::rollout {

// Looks for a comparison at which the reward, the next state, the policy or the end of the episode jumps,
// that the action can reach, and that lies among or near the states of a few of the request's episodes. The
// gradient is blind to such a jump. Returns the warning. Runs no episodes if there is no such comparison.
std::optional<std::string> find_missed_jump(const runtime::Kernel& kernel, std::span<const double> parameters,
                                            Request request);

// The same among episodes that have run.
std::optional<std::string> find_missed_jump(const problem::Model& model, std::span<const double> parameters,
                                            const Episodes& episodes, const Trajectories& trajectories);

}  // namespace gnmpc::rollout
