#pragma once

#include <span>
#include <vector>

#include "expression/graph.hpp"

namespace gnmpc::runtime {

// kernel/adaptive_call.hpp describes the members of these two.

// A comparison of the states or the time at which the rates jump, or only bend: then its drifts are 0.
struct Switch {
  expression::Id surface;
  expression::Id drift;
  expression::Id drift_at_zero;
  bool second_order;
};

struct SwitchedRates {
  std::vector<expression::Id> rates;             // they read each switch's side in place of its comparisons
  std::vector<expression::Id> rates_with_kinks;  // for fixed steps: all but the sides of the kinks
  std::vector<Switch> switches;
  std::size_t kinks = 0;
  std::vector<expression::Id> roots;
  std::vector<expression::Id> alarms;
};

struct IntegrationVariables {
  std::span<const expression::Id> states;  // one per rate
  std::span<const expression::Id> held;    // those among them that only change between the steps
  std::span<const expression::Id> sizes;   // a guess at the size of each
  int first_side;                          // switch k's side is the draw with this index plus k
  expression::Id chatter_rate;             // kernel::kFastestChatter over the sample time
};

// Smooth rates come back as they are.
SwitchedRates find_switches(expression::Graph& graph, std::span<const expression::Id> rates,
                            const IntegrationVariables& variables);

}  // namespace gnmpc::runtime
