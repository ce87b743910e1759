#pragma once

#include <map>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "expression/lowering.hpp"
#include "problem/resolve/declarations.hpp"
#include "problem/resolve/facts.hpp"
#include "problem/resolve/symbols.hpp"

namespace gnmpc::problem {

class SignalTables;

// A model while it is being built, with what the steps of building share. Its members refer to each other,
// so it must stay where it is.
struct Draft {
  const Value& root;
  SignalTables& signal_tables;
  Model model;
  Symbols symbols;
  Facts facts{model};
  expression::Lowering lowering{model.graph};

  std::vector<Block> shared_states;
  std::vector<Block> own_states;  // of [mpc.states]
  std::vector<Block> hidden_states;
  std::vector<Block> inputs;
  std::vector<Block> remembered_inputs;  // their `start` is that of the prev(u) states
  std::vector<Block> measurements;       // their `start` is in Model::measurements
  // The states that `offset_free` adds after the controller's own, and the entry that names them.
  std::optional<Block> disturbances;
  Value disturbance_entry;

  std::unordered_map<const Value*, expression::Syntax> parsed;
  std::unordered_map<const Value*, Id> numbers;  // the kData variable of each plain number
  std::map<std::pair<Id, bool>, Id> bounds;      // that of a variable's lower (false) or upper bound

  std::vector<int> delays;  // by input: the longest that a formula has asked for
  int unknowns = 0;         // of algebraic rules, so far
  // A formula may then read only the earlier inputs that others have asked for.
  bool states_are_final = false;

  Id add_datum(double value) {
    model.data.push_back(value);
    return model.graph.variable(kData, static_cast<int>(model.data.size()) - 1);
  }

  Array variables(Group group, const Shape& shape, std::size_t start) {
    Array array{shape, std::vector<Id>(expression::element_count(shape))};
    for (Id& element : array.elements) element = model.graph.variable(group, static_cast<int>(start++));
    return array;
  }
};

}  // namespace gnmpc::problem
