#pragma once

#include "expression/graph.hpp"

namespace gnmpc::expression {

// The slopes at the knots of the cubic splines through `values`, with not-a-knot ends. Two knots give a line,
// and three a parabola. `values` holds one or more splines, each with its entries `stride` apart.
std::vector<Id> spline_slopes(Graph& graph, const std::vector<Id>& knots, const std::vector<Id>& values,
                              std::size_t stride);

}  // namespace gnmpc::expression
