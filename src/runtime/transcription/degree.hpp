#pragma once

#include <unordered_map>
#include <vector>

#include "expression/graph.hpp"

namespace gnmpc::runtime {

constexpr int kNotQuadratic = 3;

// Of each node that the roots need, as a polynomial in the states and inputs: 0, 1, 2 or kNotQuadratic.
using Degrees = std::unordered_map<expression::Id, int>;
Degrees degrees(const expression::Graph& graph, const std::vector<expression::Id>& roots);

// The highest of the roots' own.
int degree(const expression::Graph& graph, const std::vector<expression::Id>& roots);

// A constraint that does not is skipped at stage 0.
bool reads_an_input(const expression::Graph& graph, expression::Id root);

}  // namespace gnmpc::runtime
