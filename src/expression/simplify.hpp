#pragma once

#include "expression/graph.hpp"

namespace gnmpc::expression {

// A simpler expression with the node's value, or kNoNode if there is none.
Id simplify(Graph& graph, const Node& node);

}  // namespace gnmpc::expression
