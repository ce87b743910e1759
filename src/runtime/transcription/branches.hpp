#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "expression/graph.hpp"

// What if() does where its condition depends on the states or inputs.
namespace gnmpc::runtime {

// An if() on `low < high` or `low <= high` whose two branches meet where the sides are equal.
bool is_continuous(expression::Graph& graph, const expression::Node& branch);

// For nodes that a rewriting has made, the node of the user's that they stand for.
using Origins = std::unordered_map<expression::Id, expression::Id>;

// Writes each continuous if() whose branches differ by a multiple of its condition, such as
// if(p > 0, buy * p, sell * p), with max(). Then a cost can be split at it.
std::vector<expression::Id> branches_as_max(expression::Graph& graph,
                                            const std::vector<expression::Id>& roots, Origins& origins);

}  // namespace gnmpc::runtime
