#pragma once

#include <span>
#include <vector>

#include "rollout/closed_loop.hpp"

namespace gnmpc::rollout {

// The returns of several parameter sets on the same episodes, without derivatives or trajectories. Each lane
// holds its own set, so a few episodes of each still fill every core. A set gets the bits that
// run_closed_loop() gives it, or where that would throw ComputationError, without_return().
std::vector<Evaluation> run_population(const runtime::Kernel& kernel,
                                       std::span<const std::vector<double>> sets, const Request& request);

// A return of NaN, with the cause as its warning.
Evaluation without_return(std::string cause);

}  // namespace gnmpc::rollout
