#pragma once

#include <array>
#include <span>

#include "analysis/quantities.hpp"
#include "report/run_record.hpp"

namespace gnmpc::analysis {

// Those that were broken before or after training, of the states' bounds, [report.limits] and the MPC's
// inequalities at the starting parameters. The graph grows.
std::vector<reports::Violation> find_violations(const problem::Model& model,
                                                std::span<const Quantity> quantities,
                                                const std::array<TrueLoop, 2>& loops, Formulas& formulas);

}  // namespace gnmpc::analysis
