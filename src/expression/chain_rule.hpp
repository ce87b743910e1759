#pragma once

#include <optional>

#include "expression/graph.hpp"

// The derivative of a single node with respect to its operands.
namespace gnmpc::expression {

// A node that equals one of two others: if, min and max.
struct Choice {
  Id condition;
  Id when_true;
  Id when_false;
};

std::optional<Choice> as_choice(Graph& graph, Id id);

// For every other node with operands, but for those that read a list.
Id partial(Graph& graph, Id id, std::size_t operand);

}  // namespace gnmpc::expression
