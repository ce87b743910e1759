#include "expression/derivatives.hpp"

#include <algorithm>
#include <map>
#include <unordered_map>
#include <unordered_set>

#include "expression/chain_rule.hpp"
#include "expression/implicit.hpp"

namespace gnmpc::expression {
namespace {

// A node's derivatives by column; those that are 0 are left out.
using Tangent = std::map<int, Id>;

// Applies `change` to the part of a derivative that a choice has not set to zero. That keeps the zero
// exact where the next factor is infinite, as in sqrt(max(x, 0)).
template <class Change>
Id within_choice(Graph& graph, Id derivative, const Change& change) {
  const Node node = graph[derivative];
  const auto [condition, when_true, when_false] = node.operands;
  if (node.op == Op::kIf && graph.is_constant(when_false, 0)) {
    return graph.apply(Op::kIf, condition, change(when_true), when_false);
  }
  if (node.op == Op::kIf && graph.is_constant(when_true, 0)) {
    return graph.apply(Op::kIf, condition, when_true, change(when_false));
  }
  return change(derivative);
}

Tangent choose(Graph& graph, Id condition, const Tangent& when_true, const Tangent& when_false) {
  const Id zero = graph.constant(0);
  const auto at = [&](const Tangent& tangent, int column) {
    return tangent.contains(column) ? tangent.at(column) : zero;
  };
  Tangent result = when_true;
  result.insert(when_false.begin(), when_false.end());
  for (auto& [column, value] : result)
    value = graph.apply(Op::kIf, condition, at(when_true, column), at(when_false, column));
  return result;
}

// An element's derivative is an element of the list of the entries' derivatives.
Tangent look_up(Graph& graph, const Node& element, std::unordered_map<Id, Tangent>& tangents) {
  const std::vector<Id> entries = graph.entries(element.operands[0]);
  std::map<int, std::vector<Id>> lists;
  for (std::size_t k = 0; k < entries.size(); ++k) {
    for (const auto& [column, value] : tangents[entries[k]])
      lists.try_emplace(column, entries.size(), graph.constant(0)).first->second[k] = value;
  }
  Tangent result;
  for (const auto& [column, list] : lists)
    result[column] = graph.apply(Op::kElement, graph.list(list), element.operands[1]);
  return result;
}

void add_scaled(Graph& graph, Tangent& sum, Id factor, const Tangent& incoming) {
  for (const auto& [column, value] : incoming) {
    const Id term = within_choice(graph, value, [&](Id part) { return graph.multiply(factor, part); });
    const auto [place, added] = sum.try_emplace(column, term);
    if (!added) place->second = graph.add(place->second, term);
  }
}

Tangent push_forward(Graph& graph, Id id, std::unordered_map<Id, Tangent>& tangents) {
  const Node node = graph[id];
  if (const auto choice = as_choice(graph, id)) {
    return choose(graph, choice->condition, tangents[choice->when_true], tangents[choice->when_false]);
  }
  if (node.op == Op::kElement) return look_up(graph, node, tangents);
  Tangent result;
  if (node.op == Op::kRoot) {
    const std::vector<Id> partials = root_partials(graph, id);
    for (std::size_t k = 0; const Id entry : graph.entries(node.operands[0]))
      add_scaled(graph, result, partials[k++], tangents[entry]);
  }
  const bool square = node.op == Op::kMultiply && node.operands[0] == node.operands[1];
  for (std::size_t operand = 0; operand < (square ? 1 : node.arguments().size()); ++operand) {
    const Tangent& incoming = tangents[node.operands.at(operand)];
    if (incoming.empty()) continue;
    const Id factor = square ? graph.add(node.operands[0], node.operands[0]) : partial(graph, id, operand);
    add_scaled(graph, result, factor, incoming);
  }
  std::erase_if(result, [&](const auto& item) { return graph.is_constant(item.second, 0); });
  return result;
}

// Forward mode, from the variables' tangents.
std::vector<Element> forward(Graph& graph, std::span<const Id> outputs,
                             std::unordered_map<Id, Tangent> tangents) {
  for (const Id id : graph.reachable(outputs)) {
    if (graph[id].op == Op::kVariable) continue;
    Tangent tangent = push_forward(graph, id, tangents);
    tangents[id] = std::move(tangent);
  }
  std::vector<Element> elements;
  for (std::size_t row = 0; row < outputs.size(); ++row) {
    for (const auto& [column, value] : tangents[outputs[row]]) {
      if (!graph.is_constant(value, 0)) elements.push_back({static_cast<int>(row), column, value});
    }
  }
  return elements;
}

std::vector<Element> forward_jacobian(Graph& graph, std::span<const Id> outputs,
                                      std::span<const Id> variables) {
  std::unordered_map<Id, Tangent> seeds;
  for (std::size_t i = 0; i < variables.size(); ++i)
    seeds[variables[i]] = {{static_cast<int>(i), graph.constant(1)}};
  return forward(graph, outputs, std::move(seeds));
}

std::vector<Element> reverse_jacobian(Graph& graph, std::span<const Id> outputs,
                                      std::span<const Id> variables) {
  const Id one = graph.constant(1);
  std::vector<Element> elements;
  for (std::size_t row = 0; row < outputs.size(); ++row) {
    int column = 0;
    for (const Id value : gradient(graph, outputs.subspan(row, 1), {&one, 1}, variables)) {
      if (!graph.is_constant(value, 0)) elements.push_back({static_cast<int>(row), column, value});
      ++column;
    }
  }
  return elements;
}

std::size_t work(const Graph& graph, std::span<const Id> outputs, const std::vector<Element>& elements) {
  std::vector<Id> roots(outputs.begin(), outputs.end());
  for (const Element& element : elements) roots.push_back(element.value);
  return graph.reachable(roots).size();
}

// Reverse mode. Each term of an adjoint has a guard, the condition under which its path is taken; where
// the guard is 0 the term may hold anything.
class Adjoints {
 public:
  struct Guarded {
    Id guard;
    Id value;
  };

  explicit Adjoints(Graph& graph) : graph_(graph), zero_(graph.constant(0)), one_(graph.constant(1)) {}

  void add(Id node, Guarded term) {
    const auto [place, added] = terms_[node].try_emplace(term.guard, term.value);
    if (!added) place->second = graph_.add(place->second, term.value);
  }

  Guarded total(Id node) {
    const std::map<Id, Id>& terms = terms_[node];
    if (terms.size() == 1) return {terms.begin()->first, terms.begin()->second};
    Guarded sum{zero_, zero_};
    for (const auto& [guard, value] : terms) {
      sum.guard = terms.contains(one_) ? one_ : graph_.apply(Op::kIf, sum.guard, one_, guard);
      sum.value = graph_.add(sum.value, masked({guard, value}));
    }
    return sum;
  }

  Id masked(Guarded term) { return graph_.apply(Op::kIf, term.guard, term.value, zero_); }

  void pull_back(Id id, const std::unordered_set<Id>& active) {
    const auto [guard, value] = total(id);
    if (graph_.is_constant(value, 0)) return;
    if (const auto choice = as_choice(graph_, id)) {
      add(choice->when_true, {masked({guard, choice->condition}), value});
      add(choice->when_false, {masked({guard, graph_.apply(Op::kEqual, choice->condition, zero_)}), value});
      return;
    }
    const Node node = graph_[id];
    if (node.op == Op::kElement || node.op == Op::kRoot) {
      if (active.contains(node.operands[0])) pull_back_to_entries(id, {guard, value}, active);
      return;
    }
    for (std::size_t operand = 0; operand < node.arguments().size(); ++operand) {
      const Id target = node.operands.at(operand);
      if (active.contains(target)) add(target, {guard, graph_.multiply(value, partial(graph_, id, operand))});
    }
  }

 private:
  void pull_back_to_entries(Id id, Guarded adjoint, const std::unordered_set<Id>& active) {
    const Node node = graph_[id];
    const std::vector<Id> entries = graph_.entries(node.operands[0]);
    const std::vector<Id> partials = node.op == Op::kRoot ? root_partials(graph_, id) : std::vector<Id>{};
    for (std::size_t k = 0; k < entries.size(); ++k) {
      if (!active.contains(entries[k])) continue;
      if (node.op == Op::kRoot) {
        add(entries[k], {adjoint.guard, graph_.multiply(adjoint.value, partials[k])});
      } else {
        const Id is_read =
            graph_.apply(Op::kEqual, node.operands[1], graph_.constant(static_cast<double>(k)));
        add(entries[k], {adjoint.guard, masked({is_read, adjoint.value})});
      }
    }
  }

  Graph& graph_;
  Id zero_;
  Id one_;
  std::unordered_map<Id, std::map<Id, Id>> terms_;  // by node, then by guard
};

}  // namespace

std::vector<Id> directional_derivative(Graph& graph, std::span<const Id> outputs,
                                       std::span<const Id> variables, std::span<const Id> steps) {
  std::unordered_map<Id, Tangent> seeds;
  for (std::size_t i = 0; i < variables.size(); ++i) seeds[variables[i]] = {{0, steps[i]}};
  std::vector<Id> changes(outputs.size(), graph.constant(0));
  for (const Element& element : forward(graph, outputs, std::move(seeds))) {
    changes[static_cast<std::size_t>(element.row)] = element.value;
  }
  return changes;
}

std::vector<Id> gradient(Graph& graph, std::span<const Id> outputs, std::span<const Id> weights,
                         std::span<const Id> variables) {
  std::unordered_set<Id> active(variables.begin(), variables.end());
  std::vector<Id> operations;
  for (const Id id : graph.reachable(outputs)) {
    if (std::ranges::any_of(graph[id].arguments(), [&](Id operand) { return active.contains(operand); })) {
      active.insert(id);
      operations.push_back(id);
    }
  }
  Adjoints adjoints(graph);
  for (std::size_t i = 0; i < outputs.size(); ++i) adjoints.add(outputs[i], {graph.constant(1), weights[i]});
  std::for_each(operations.rbegin(), operations.rend(), [&](Id id) { adjoints.pull_back(id, active); });
  std::vector<Id> result;
  for (const Id variable : variables) result.push_back(adjoints.masked(adjoints.total(variable)));
  return result;
}

std::vector<Element> jacobian(Graph& graph, std::span<const Id> outputs, std::span<const Id> variables) {
  std::vector<Element> by_rows = reverse_jacobian(graph, outputs, variables);
  if (outputs.size() == 1) return by_rows;
  std::vector<Element> by_columns = forward_jacobian(graph, outputs, variables);
  return work(graph, outputs, by_columns) < work(graph, outputs, by_rows) ? by_columns : by_rows;
}

std::vector<Element> hessian(Graph& graph, std::span<const Id> outputs, std::span<const Id> weights,
                             std::span<const Id> variables) {
  std::vector<Element> elements =
      forward_jacobian(graph, gradient(graph, outputs, weights, variables), variables);
  std::erase_if(elements, [](const Element& element) { return element.column > element.row; });
  return elements;
}

}  // namespace gnmpc::expression
