#pragma once

#include <span>
#include <vector>

#include "expression/graph.hpp"
#include "interruption/interruption.hpp"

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
  // One without `evaluate` is for the ListReader whose number is its last operand.
  struct Instruction {
    double (*evaluate)(double, double, double);
    std::size_t target;
    std::array<std::size_t, 3> operands;
  };
  // Of a kElement or a kLocate, or of all the roots of some equations.
  struct ListReader {
    Op op;
    Graph::Table table;
    std::vector<std::size_t> entries;
    std::vector<std::size_t> roots;
    std::vector<Program> equations;  // one, if there are roots
  };

  void add_list_reader(const Graph& graph, Id id, const std::vector<Id>& needed);
  void read_list(const Instruction& instruction);
  void find_roots(ListReader& reader);

  std::vector<Load> loads_;
  std::vector<Instruction> instructions_;
  std::vector<ListReader> list_readers_;
  std::vector<std::size_t> output_slots_;
  std::vector<double> slots_;
  std::vector<double> outputs_;
  interruption::Pacer pacer_;
};

}  // namespace gnmpc::expression
