#pragma once

#include <span>
#include <vector>

#include "expression/graph.hpp"

namespace gnmpc::expression {

// The values of a graph's variables: variables[group][index].
using Variables = std::span<const std::span<const double>>;

// Evaluates some nodes of a graph by interpretation. It keeps no reference to the graph.
// Each thread needs its own copy.
class Program {
 public:
  Program(const Graph& graph, std::span<const Id> outputs);

  // The outputs' values, valid until the next run.
  std::span<const double> run(Variables variables);
  [[nodiscard]] std::size_t output_count() const { return outputs_.size(); }

 private:
  struct Load {
    std::size_t target, group, index;
  };
  struct Instruction {
    double (*evaluate)(double, double, double);
    std::size_t target;
    std::array<std::size_t, 3> operands;
  };

  std::vector<Load> loads_;
  std::vector<Instruction> instructions_;
  std::vector<std::size_t> output_slots_;
  std::vector<double> slots_;
  std::vector<double> outputs_;
};

}  // namespace gnmpc::expression
