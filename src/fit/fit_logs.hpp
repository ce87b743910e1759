#pragma once

#include <span>

#include "gnmpc/fit_results.hpp"
#include "gnmpc/settings.hpp"
#include "problem/logs/log.hpp"

namespace gnmpc::fitting {

// Estimates the model's fitted numbers. Throws InputError and ComputationError.
FitResult fit_logs(const problem::Model& model, std::span<const problem::Log> logs, int threads,
                   const Notify& notify);

}  // namespace gnmpc::fitting
