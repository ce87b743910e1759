#pragma once

#include <vector>

#include "expression/graph.hpp"

namespace gnmpc::runtime {

// cost = rest + Σ max(0, hinges[i])
struct SplitCost {
  expression::Id rest;
  std::vector<expression::Id> hinges;
};

// Takes the terms w · abs(g), w · max(a, b) and -w · min(a, b) out of a cost, for weights w that no state
// or input enters. Optima tend to lie on their kinks, where Newton's method fails; as soft constraints
// they are smooth. The split is exact: where a weight is negative, its term stays in the rest.
SplitCost split_kinks(expression::Graph& graph, expression::Id cost);

}  // namespace gnmpc::runtime
