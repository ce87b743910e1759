#include "expression/implicit.hpp"

#include <algorithm>
#include <unordered_map>

#include "expression/chain_rule.hpp"
#include "expression/derivatives.hpp"
#include "expression/linear_system.hpp"
#include "expression/rewrite.hpp"

namespace gnmpc::expression {
namespace {

enum class Dependence : std::uint8_t { kNone, kLinear, kOther };
using Dependences = std::unordered_map<Id, Dependence>;

Dependence dependence_of(const Node& node, const Dependences& known) {
  const auto reads = [&](std::size_t operand) {
    return known.at(node.operands.at(operand)) != Dependence::kNone;
  };
  Dependence highest = Dependence::kNone;
  for (const Id operand : node.arguments()) highest = std::max(highest, known.at(operand));
  const bool keeps_linear = node.op == Op::kAdd || node.op == Op::kSubtract || node.op == Op::kNegate ||
                            (node.op == Op::kMultiply && !(reads(0) && reads(1))) ||
                            (node.op == Op::kDivide && !reads(1)) || (node.op == Op::kIf && !reads(0));
  return keeps_linear || highest == Dependence::kNone ? highest : Dependence::kOther;
}

Dependences find_dependences(const Graph& graph, std::span<const Id> residuals,
                             std::span<const Id> variables) {
  Dependences known;
  for (const Id variable : variables) known[variable] = Dependence::kLinear;
  for (const Id id : graph.reachable(residuals)) known.try_emplace(id, dependence_of(graph[id], known));
  return known;
}

Rows dense_jacobian(Graph& graph, std::span<const Id> residuals, std::span<const Id> variables) {
  Rows rows(residuals.size(), std::vector(variables.size(), graph.constant(0)));
  for (const auto& [row, column, value] : jacobian(graph, residuals, variables))
    rows[static_cast<std::size_t>(row)][static_cast<std::size_t>(column)] = value;
  return rows;
}

std::vector<Id> in_closed_form(Graph& graph, std::span<const Id> residuals, std::span<const Id> variables) {
  const std::vector<Id> zeros(variables.size(), graph.constant(0));
  Rows right;
  for (const Id value : substitute(graph, residuals, variables, zeros))
    right.push_back({graph.negate(value)});
  Rows left = dense_jacobian(graph, residuals, variables);
  // z == a gives a itself, and so does a == z.
  if (left.size() == 1 && graph.is_constant(left[0][0], -1)) return {graph.negate(right[0][0])};
  std::vector<Id> solution;
  for (const std::vector<Id>& row : solve_linear(graph, std::move(left), std::move(right)))
    solution.push_back(row[0]);
  return solution;
}

// The equations with numbered unknowns, and with numbered arguments for all that does not read those. So the
// work that is the same in each iteration is done before the first.
class Closure {
 public:
  Closure(Graph& graph, std::span<const Id> variables, const Dependences& dependences)
      : graph_(graph), dependences_(dependences) {
    for (int index = 0; const Id variable : variables)
      inner_[variable] = graph.variable(kUnknownGroup, index++);
  }

  std::vector<Id> enclose(std::span<const Id> residuals) {
    for (const Id id : graph_.reachable(residuals)) {
      if (dependences_.at(id) == Dependence::kNone || inner_.contains(id)) continue;
      Node node = graph_[id];
      for (std::size_t i = 0; i < node.arguments().size(); ++i)
        node.operands.at(i) = inner(node.operands.at(i));
      inner_[id] = graph_.apply(node.op, node.operands[0], node.operands[1], node.operands[2]);
    }
    std::vector<Id> enclosed;
    for (const Id residual : residuals) enclosed.push_back(inner(residual));
    return enclosed;
  }

  [[nodiscard]] const std::vector<Id>& arguments() const { return arguments_; }

 private:
  Id inner(Id id) {
    if (graph_[id].op != Op::kList || inner_.contains(id)) return inner_scalar(id);
    std::vector<Id> entries = graph_.entries(id);
    for (Id& entry : entries) entry = inner_scalar(entry);
    return graph_.list(entries);
  }

  Id inner_scalar(Id id) {
    if (graph_.is_constant(id) || graph_[id].op == Op::kTable) return id;
    if (!inner_.contains(id)) {
      inner_[id] = graph_.variable(kArgumentGroup, static_cast<int>(arguments_.size()));
      arguments_.push_back(id);
    }
    return inner_[id];
  }

  Graph& graph_;
  const Dependences& dependences_;
  std::unordered_map<Id, Id> inner_;
  std::vector<Id> arguments_;
};

// Each residual's rounding error is about one rounding of this (a running error bound: Higham 2002,
// section 3.3).
std::vector<Id> sizes_of_terms(Graph& graph, std::span<const Id> residuals) {
  std::unordered_map<Id, Id> sizes;
  for (const Id id : graph.reachable(residuals)) {
    const Node node = graph[id];
    const auto [a, b, c] = node.operands;
    if (is_list(node.op)) continue;
    if (node.op == Op::kAdd || node.op == Op::kSubtract) {
      sizes[id] = graph.add(sizes[a], sizes[b]);
    } else if (node.op == Op::kMultiply) {
      sizes[id] = graph.multiply(sizes[a], sizes[b]);
    } else if (node.op == Op::kNegate) {
      sizes[id] = sizes[a];
    } else if (const auto choice = as_choice(graph, id)) {
      sizes[id] =
          graph.apply(Op::kIf, choice->condition, sizes[choice->when_true], sizes[choice->when_false]);
    } else {
      sizes[id] = graph.apply(Op::kAbs, id);
      for (std::size_t i = 0; node.op < Op::kTable && i < node.arguments().size(); ++i) {
        // A function of a mere argument is as exact as its value.
        const Id operand = node.operands.at(i);
        if (graph.is_constant(operand) || graph[operand].group == kArgumentGroup) continue;
        const Id slope = graph.apply(Op::kAbs, partial(graph, id, i));
        sizes[id] = graph.add(sizes[id], graph.multiply(slope, sizes[operand]));
      }
    }
  }
  std::vector<Id> found;
  for (const Id residual : residuals) found.push_back(sizes[residual]);
  return found;
}

std::vector<Id> numbered(Graph& graph, int group, int count) {
  std::vector<Id> variables;
  for (int index = 0; index < count; ++index) variables.push_back(graph.variable(group, index));
  return variables;
}

std::vector<Id> roots_of(Graph& graph, Id given, Id system) {
  std::vector<Id> roots;
  for (int index = 0; index < graph.equations(system).unknowns; ++index)
    roots.push_back(graph.apply(Op::kRoot, given, system, graph.constant(index)));
  return roots;
}

// -(∂g/∂z)⁻¹ ∂g/∂a at the roots, row by row.
std::vector<Id> root_jacobian(Graph& graph, Id given, Id system) {
  const Equations equations = graph.equations(system);
  const auto residuals = std::span(equations.outputs).first(static_cast<std::size_t>(equations.unknowns));
  std::vector<Id> variables = numbered(graph, kUnknownGroup, equations.unknowns);
  const std::vector<Id> arguments = numbered(graph, kArgumentGroup, equations.arguments);
  Rows by_unknowns = dense_jacobian(graph, residuals, variables);
  std::vector<Id> slopes;
  for (const std::vector<Id>& row :
       solve_linear(graph, std::move(by_unknowns), dense_jacobian(graph, residuals, arguments))) {
    for (const Id slope : row) slopes.push_back(graph.negate(slope));
  }
  std::vector<Id> values = roots_of(graph, given, system);
  const std::vector<Id> entries = graph.entries(given);
  variables.insert(variables.end(), arguments.begin(), arguments.end());
  values.insert(values.end(), entries.end() - equations.arguments, entries.end());
  return substitute(graph, slopes, variables, values);
}

}  // namespace

std::vector<Id> solve_equations(Graph& graph, std::span<const Id> residuals,
                                std::span<const Unknown> unknowns) {
  std::vector<Id> variables;
  for (const Unknown& unknown : unknowns) variables.push_back(unknown.variable);
  const Dependences dependences = find_dependences(graph, residuals, variables);
  if (std::ranges::all_of(residuals, [&](Id id) { return dependences.at(id) != Dependence::kOther; }))
    return in_closed_form(graph, residuals, variables);

  Closure closure(graph, variables, dependences);
  const std::vector<Id> enclosed = closure.enclose(residuals);
  Equations equations{static_cast<int>(unknowns.size()), static_cast<int>(closure.arguments().size()),
                      enclosed};
  std::ranges::copy(sizes_of_terms(graph, enclosed), std::back_inserter(equations.outputs));
  for (const auto& row : dense_jacobian(graph, enclosed, numbered(graph, kUnknownGroup, equations.unknowns)))
    std::ranges::copy(row, std::back_inserter(equations.outputs));

  std::vector<Id> given;
  for (const auto limit : {&Unknown::guess, &Unknown::min, &Unknown::max})
    std::ranges::transform(unknowns, std::back_inserter(given), limit);
  std::ranges::copy(closure.arguments(), std::back_inserter(given));
  const Id list = graph.list(given);
  return roots_of(graph, list, graph.add_equations(std::move(equations)));
}

std::vector<Id> root_partials(Graph& graph, Id root) {
  const Id given = graph[root].operands[0];
  const Id system = graph[root].operands[1];
  const auto row = static_cast<std::ptrdiff_t>(graph[graph[root].operands[2]].value);
  const std::vector<Id> all = graph.remember({static_cast<Id>(Op::kRoot), given, system},
                                             [&] { return root_jacobian(graph, given, system); });
  const Id zero = graph.constant(0);
  const Equations& equations = graph.equations(system);
  std::vector<Id> partials(3 * static_cast<std::size_t>(equations.unknowns), zero);
  std::copy_n(all.begin() + row * equations.arguments, equations.arguments, std::back_inserter(partials));
  return partials;
}

}  // namespace gnmpc::expression
