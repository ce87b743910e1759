#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include "expression/operation.hpp"

namespace gnmpc::expression {

// A node's position in its graph. Operands always come before the nodes that use them.
using Id = std::int32_t;
constexpr Id kNoNode = -1;

struct Node {
  Op op = Op::kConstant;
  std::array<Id, 3> operands = {kNoNode, kNoNode, kNoNode};
  double value = 0;  // of a constant
  int group = 0;     // of a variable: which array it comes from
  int index = 0;     // of a variable: where in that array; of a table: its number

  [[nodiscard]] std::span<const Id> arguments() const { return {operands.data(), describe(op).arity}; }
};

// The groups of the variables within Equations.
constexpr int kUnknownGroup = -1;
constexpr int kArgumentGroup = -2;

// g(z, a) = 0. The list of a kRoot node has the guesses for z, its lower bounds, its upper bounds, and then
// a.
struct Equations {
  int unknowns;
  int arguments;
  std::vector<Id> outputs;  // as kernel/algebra/roots.hpp takes them
};

// Scalar expressions that share their subexpressions: equal nodes have equal ids.
// Constants are folded and identities such as x * 1 removed as nodes are added.
class Graph {
 public:
  Id constant(double value);
  Id variable(int group, int index);
  Id apply(Op op, Id a, Id b = kNoNode, Id c = kNoNode);

  Id add(Id a, Id b) { return apply(Op::kAdd, a, b); }
  Id subtract(Id a, Id b) { return apply(Op::kSubtract, a, b); }
  Id multiply(Id a, Id b) { return apply(Op::kMultiply, a, b); }
  Id divide(Id a, Id b) { return apply(Op::kDivide, a, b); }
  Id negate(Id a) { return apply(Op::kNegate, a); }

  Id table(std::vector<double> numbers);
  Id list(std::span<const Id> entries);
  // Returns the constant by which a kRoot node names them.
  Id add_equations(Equations equations);

  // What `make` returned when it was first called with this key. A key starts with the Op that it is for.
  template <class Make>
  std::vector<Id> remember(const std::vector<Id>& key, const Make& make) {
    const auto known = remembered_.find(key);
    return known != remembered_.end() ? known->second : remembered_.emplace(key, make()).first->second;
  }

  using Table = std::shared_ptr<const std::vector<double>>;
  [[nodiscard]] const std::vector<Table>& tables() const { return tables_; }
  [[nodiscard]] const Table& numbers(Id table) const {
    return tables_[static_cast<std::size_t>((*this)[table].index)];
  }
  // A table has none that are nodes.
  [[nodiscard]] std::vector<Id> entries(Id list) const;
  [[nodiscard]] const Equations& equations(Id system) const {
    return equations_[static_cast<std::size_t>((*this)[system].value)];
  }

  // The reference is valid until the next node is added.
  const Node& operator[](Id id) const { return nodes_[static_cast<std::size_t>(id)]; }
  [[nodiscard]] Id size() const { return static_cast<Id>(nodes_.size()); }
  [[nodiscard]] bool is_constant(Id id) const { return (*this)[id].op == Op::kConstant; }
  [[nodiscard]] bool is_constant(Id id, double value) const {
    return is_constant(id) && (*this)[id].value == value;
  }

  // The nodes that the roots need, themselves included, in increasing order.
  [[nodiscard]] std::vector<Id> reachable(std::span<const Id> roots) const;
  // The variable nodes among them.
  [[nodiscard]] std::vector<Id> variables(std::span<const Id> roots) const;

 private:
  Id intern(const Node& node);
  Id& slot_for(const Node& node);

  std::vector<Node> nodes_;
  // A hash table with linear probing, at most half full. std::unordered_map allocates for every node.
  std::vector<Id> slots_;
  std::vector<Table> tables_;
  std::vector<Equations> equations_;
  std::map<std::vector<Id>, std::vector<Id>> remembered_;
};

}  // namespace gnmpc::expression
