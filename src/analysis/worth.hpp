#pragma once

#include <vector>

#include "report/run_record.hpp"
#include "simulation/closed_loop.hpp"

namespace gnmpc::analysis {

// Puts each parameter that changed back to its start, alone, and runs the episodes of `request`, on which the
// result gave `after`. Of many parameters it takes each name in [parameters] whole, and of many names those
// that `effects` rank first; these may be empty. The largest loss comes first.
std::vector<reports::Worth> measure_worth(const Problem& start, std::span<const double> result,
                                          std::span<const reports::Effect> effects,
                                          const simulation::ClosedLoop& loop, rollout::Request request,
                                          const Evaluation& after);

}  // namespace gnmpc::analysis
