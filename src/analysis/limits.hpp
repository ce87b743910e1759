#pragma once

#include "analysis/quantities.hpp"

namespace gnmpc::analysis {

// All that is drawn as a limit of it: its own bounds, [report.limits], [mpc.bounds], and the requirements'
// rules and the MPC's constraints on it alone. The graph grows.
std::vector<Limit> limits_of(const Quantity& quantity, const problem::Model& model, Formulas& formulas);

}  // namespace gnmpc::analysis
