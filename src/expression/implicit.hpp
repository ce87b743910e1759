#pragma once

#include "expression/graph.hpp"

// Values that are defined by equations. A kRoot node stands for one; its derivatives are formulas of the
// roots, by the implicit function theorem, and so exist to any order.
namespace gnmpc::expression {

struct Unknown {
  Id variable;
  // Where Newton's method starts, and the range that it searches. They read no unknown of the same equations.
  Id guess, min, max;
};

// Formulas for the unknowns at which the residuals are 0: in closed form if those are linear in them.
std::vector<Id> solve_equations(Graph& graph, std::span<const Id> residuals,
                                std::span<const Unknown> unknowns);

// The derivatives of a kRoot node by the entries of its list.
std::vector<Id> root_partials(Graph& graph, Id root);

}  // namespace gnmpc::expression
