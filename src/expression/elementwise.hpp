#pragma once

#include "expression/graph.hpp"

// The element-wise functions that are written with other operations. Their jumps are comparisons, which the
// solver and the plant's integrator know how to treat.
namespace gnmpc::expression {

Id sign_of(Graph& graph, Id x);
Id floor_of(Graph& graph, Id x);
Id ceiling_of(Graph& graph, Id x);
// With the sign of the divisor, as in NumPy.
Id modulo(Graph& graph, Id x, Id divisor);
Id clipped(Graph& graph, Id x, Id low, Id high);

// These take any number but 0 as true, and give 1 or 0.
Id both(Graph& graph, Id a, Id b);
Id either(Graph& graph, Id a, Id b);
Id negation(Graph& graph, Id a);

}  // namespace gnmpc::expression
