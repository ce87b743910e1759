#pragma once

#include <vector>

#include "problem/model.hpp"

namespace gnmpc::runtime {

// Writes abs(g) <= c and max(a, b) <= c, and short sums of such terms, as one constraint per branch. That is
// exact and needs no smoothing. Each part keeps its constraint's name.
std::vector<problem::Constraint> split_constraints(expression::Graph& graph,
                                                   const std::vector<problem::Constraint>& constraints);

}  // namespace gnmpc::runtime
