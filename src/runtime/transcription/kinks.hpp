#pragma once

#include <vector>

#include "expression/graph.hpp"

namespace gnmpc::runtime {

// weight · max(0, argument)
struct Hinge {
  expression::Id argument, weight;
};

// cost = rest + Σ hinges
struct SplitCost {
  expression::Id rest;
  std::vector<Hinge> hinges;
};

// Takes the terms w · abs(g), w · max(a, b) and -w · min(a, b) out of a cost, for weights w that no state
// or input enters. Optima tend to lie on their kinks, where Newton's method fails; as soft constraints
// they are smooth.
SplitCost split_kinks(expression::Graph& graph, expression::Id cost);

}  // namespace gnmpc::runtime
