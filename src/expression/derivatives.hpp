#pragma once

#include <span>
#include <vector>

#include "expression/graph.hpp"

// Symbolic derivatives, added to the same graph. A branch that `if`, `min` or `max` does not take has no
// part in them, even where it is NaN.
namespace gnmpc::expression {

// An entry of a sparse matrix.
struct Element {
  int row;
  int column;
  Id value;
};

// How the outputs change when variables[i] changes by steps[i].
std::vector<Id> directional_derivative(Graph& graph, std::span<const Id> outputs,
                                       std::span<const Id> variables, std::span<const Id> steps);

// Of Σ weights[i] · outputs[i], with the weights held fixed.
std::vector<Id> gradient(Graph& graph, std::span<const Id> outputs, std::span<const Id> weights,
                         std::span<const Id> variables);

// The entries that are not the constant 0, row by row.
std::vector<Element> jacobian(Graph& graph, std::span<const Id> outputs, std::span<const Id> variables);

// Likewise, for the lower triangle of the Hessian of Σ weights[i] · outputs[i].
std::vector<Element> hessian(Graph& graph, std::span<const Id> outputs, std::span<const Id> weights,
                             std::span<const Id> variables);

}  // namespace gnmpc::expression
