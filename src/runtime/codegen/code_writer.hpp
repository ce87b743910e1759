#pragma once

#include <map>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "expression/graph.hpp"
#include "problem/model.hpp"

namespace gnmpc::runtime {

using expression::Id;

// All the graph's tables, end to end: what generated code reads as `c.tables`.
std::vector<double> table_numbers(const expression::Graph& graph);

// The groups of variables that generated functions take beside the problem's own.
enum ArgumentGroup : int { kWeight = problem::kGroupCount, kStep, kWeightStep };

// Writes parts of a graph as straight-line C++, of numbered temporaries and number literals alone.
// What depends only on θ, the problem's numbers and stage() is left out: the code reads it from tables
// that the host fills once per rollout.
class CodeWriter {
 public:
  // The C++ text of the nodes that a function is given.
  using Arguments = std::unordered_map<Id, std::string>;
  struct Statement {
    std::string target;  // with its operator, as in "f[0] ="
    Id value;
  };
  struct Body {
    std::string text;
    std::size_t operations = 0;
    std::map<std::pair<Id, Id>, std::string> roots;  // the arrays that hold them, by list and equations
  };

  // Without `tables` the code computes everything, as that which fills the tables must.
  explicit CodeWriter(const expression::Graph& graph, bool tables = true) : graph_(graph), tables_(tables) {}

  Body write(const std::vector<Statement>& statements, Arguments known);

  // The functions that solve algebraic equations for the bodies so far, which must come before those.
  [[nodiscard]] std::string solvers() const;
  // Whether the node changes within a rollout.
  bool varies(Id id) { return lifetime(id) == Lifetime::kVarying; }
  // Its place in the table of constants.
  int constant_index(Id id) { return constants_.index(id); }

  int stage_constant_index(Id id) { return stage_constants_.index(id); }
  [[nodiscard]] const std::vector<Id>& constants() const { return constants_.nodes; }
  [[nodiscard]] const std::vector<Id>& stage_constants() const { return stage_constants_.nodes; }

 private:
  enum class Lifetime { kLiteral, kRollout, kStage, kVarying };
  struct Table {
    std::vector<Id> nodes;
    std::unordered_map<Id, int> places;

    int index(Id id);
  };

  Lifetime lifetime(Id id);
  std::string leaf(Id id);
  [[nodiscard]] std::vector<Id> operands_of(Id id) const;
  std::string compute(Id id, const Arguments& known, Body& body);
  std::string find_roots(Id root, const Arguments& known, Body& body);

  const expression::Graph& graph_;
  bool tables_;
  std::vector<Lifetime> lifetimes_;
  Table constants_;
  Table stage_constants_;
  Arguments lists_;  // those that lie among the constants
  std::set<Id> equations_;
};

}  // namespace gnmpc::runtime
