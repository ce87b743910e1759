#pragma once

#include <string>
#include <vector>

#include "analysis/true_loop.hpp"

namespace gnmpc::analysis {

struct Limit {
  problem::Id value;  // it may read parameters
  bool upper;
  std::string source;  // as reports::Guide has it
};

// Something that has a chart.
struct Quantity {
  const char* kind;               // as reports::Track has it
  problem::Quantity declaration;  // its name, unit and own bounds
  problem::Id value;
  problem::Id set_point = problem::kNoNode;
  std::vector<Limit> limits = {};
};

// The plant's states, the inputs, the entries of [report.plots] and the signals. The graph grows.
std::vector<Quantity> charted_quantities(const problem::Model& model, Formulas& formulas);

}  // namespace gnmpc::analysis
