#pragma once

#include <span>
#include <vector>

#include "problem/model.hpp"
#include "report/run_record.hpp"

namespace gnmpc::analysis {

// Of the trajectories' first episode: each estimated state, and each measurement that is not just a state.
// Empty without an observer.
std::vector<reports::EstimateTrack> track_estimates(const problem::Model& model,
                                                    std::span<const double> parameters,
                                                    const Trajectories& trajectories);

}  // namespace gnmpc::analysis
