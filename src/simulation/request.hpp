#pragma once

#include <filesystem>

#include "gnmpc/problem.hpp"
#include "rollout/closed_loop.hpp"

namespace gnmpc::simulation {

// The rollout that [training] describes, on the scenario file if there is one. Throws InputError.
rollout::Request training_request(const Problem& problem, const std::filesystem::path& scenarios,
                                  Derivatives derivatives, int threads);

// Throws InputError if the rollout would not fit in memory. A black box keeps records of its episodes.
void check_memory(const Problem& problem, const rollout::Request& request, bool keeps_records);

}  // namespace gnmpc::simulation
