#pragma once

#include <span>
#include <vector>

#include "analysis/true_loop.hpp"
#include "report/run_record.hpp"

namespace gnmpc::analysis {

// Of one episode: each estimated state, and each measurement that is not just a state.
// Empty without an observer.
std::vector<reports::EstimateTrack> track_estimates(const problem::Model& model,
                                                    std::span<const double> parameters, const TrueLoop& loop,
                                                    std::size_t place);

}  // namespace gnmpc::analysis
