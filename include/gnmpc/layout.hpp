#pragma once

#include <cstddef>
#include <limits>
#include <string>
#include <vector>

#include "gnmpc/requirements.hpp"

namespace gnmpc {

// One element of the state vector, the action or the parameter vector.
struct Variable {
  std::string name;  // "x", "x[0]", "P[0, 1]" or "prev(u)"
  std::string unit;
  double min = -std::numeric_limits<double>::infinity();
  double max = std::numeric_limits<double>::infinity();
};

// A name in [parameters]: the entries offset … offset + size - 1 of the parameter vector, row by row.
struct ParameterBlock {
  std::string name;
  std::vector<int> shape;  // empty for a scalar
  std::size_t offset = 0;
  std::size_t size = 0;
};

// What each position in a problem's vectors means.
struct Layout {
  // What the controller sees: the states in file order, any that only it has, then prev(u) for each input
  // that has one.
  std::vector<Variable> states;
  // For each prev(u) and then each delay(u, n) at the end of `states`, the input that it remembers.
  std::vector<int> previous_inputs;
  std::vector<Variable> inputs;
  std::vector<Variable> parameters;
  std::vector<ParameterBlock> parameter_blocks;
  std::vector<std::string> signals;
  int horizon = 0;  // 0 for an explicit policy
  double sample_time = 1;
  // What the sensors report. If there are any, an observer makes `states` from them.
  std::vector<Variable> measurements = {};
  std::vector<Requirement> requirements = {};
};

}  // namespace gnmpc
