#pragma once

#include <vector>

#include "expression/graph.hpp"
#include "kernel/function.hpp"

// Rounds off an MPC's kinks and roots, by widths that the solver narrows as it converges.
namespace gnmpc::runtime {

// Where an expression is not smooth: where `argument` is 0.
struct Kink {
  kernel::KinkKind kind;
  expression::Id node;      // before smoothing
  expression::Id argument;  // after
  expression::Id mark;      // a node that just those expressions need which have this kink
};

struct Smoothed {
  std::vector<expression::Id> expressions;
  std::vector<Kink> kinks;
};

// The result reads further signals from `first_signal` on, as kernel::kink_signal() numbers them.
Smoothed smooth_kinks(expression::Graph& graph, const std::vector<expression::Id>& expressions,
                      int first_signal);

}  // namespace gnmpc::runtime
