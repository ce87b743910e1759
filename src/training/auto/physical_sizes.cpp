#include "training/auto/physical_sizes.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "expression/derivatives.hpp"
#include "expression/program.hpp"

namespace gnmpc::training {
namespace {

// A part of a formula that reads only numbers and parameters, and is part of no larger such part.
struct Constant {
  problem::Id node;
  bool is_level;  // it is added to something that varies
};

std::vector<Constant> largest_constants(const expression::Graph& graph,
                                        std::span<const problem::Id> formulas) {
  using expression::Op;
  std::vector<bool> varies(static_cast<std::size_t>(graph.size()));
  const auto is_constant = [&varies](problem::Id id) { return !varies[static_cast<std::size_t>(id)]; };
  std::vector<Constant> constants;
  for (const problem::Id id : graph.reachable(formulas)) {
    const expression::Node& node = graph[id];
    const bool is_variable =
        node.op == Op::kVariable && node.group != problem::kParameter && node.group != problem::kData;
    if (!is_variable && std::ranges::all_of(node.arguments(), is_constant)) continue;
    varies[static_cast<std::size_t>(id)] = true;
    std::vector<problem::Id> operands(node.arguments().begin(), node.arguments().end());
    if (node.op >= Op::kTable)
      operands = node.op == Op::kList ? std::vector<problem::Id>{} : graph.entries(operands[0]);
    for (const problem::Id operand : operands) {
      if (is_constant(operand))
        constants.push_back({operand, node.op == Op::kAdd || node.op == Op::kSubtract});
    }
  }
  return constants;
}

}  // namespace

std::vector<double> physical_sizes(const problem::Model& model, std::span<const double> parameters) {
  std::vector<double> sizes(parameters.size(), problem::kInfinity);
  if (model.controller_dynamics() == nullptr) return sizes;
  expression::Graph graph = model.graph;
  std::vector<Constant> constants = largest_constants(graph, model.controller_dynamics()->equations);
  std::vector<problem::Id> others;
  if (model.mpc) {
    others = {model.mpc->stage_cost, model.mpc->terminal_cost};
    for (const problem::Constraint& constraint : model.mpc->constraints)
      others.push_back(constraint.residual);
  }
  std::ranges::copy_if(largest_constants(graph, others), std::back_inserter(constants), &Constant::is_level);

  std::vector<problem::Id> formulas;
  for (const Constant& constant : constants) formulas.push_back(constant.node);
  std::vector<problem::Id> variables;
  for (int i = 0; i < std::ssize(parameters); ++i)
    variables.push_back(graph.variable(problem::kParameter, i));
  const std::vector<expression::Element> slopes = expression::jacobian(graph, formulas, variables);
  for (const expression::Element& slope : slopes) formulas.push_back(slope.value);

  std::array<std::span<const double>, problem::kGroupCount> groups;
  groups[problem::kParameter] = parameters;
  groups[problem::kData] = model.data;
  expression::Program program(graph, formulas);
  const std::span<const double> values = program.run(groups);
  for (std::size_t k = 0; k < slopes.size(); ++k) {
    const auto row = static_cast<std::size_t>(slopes[k].row);
    const auto i = static_cast<std::size_t>(slopes[k].column);
    const double size = std::abs(values[row] / values[constants.size() + k]);
    // A level that is the parameter itself may lie anywhere, zero included.
    if (size > (constants[row].is_level ? 2 * std::abs(parameters[i]) : 0))
      sizes[i] = std::min(sizes[i], size);
  }
  return sizes;
}

}  // namespace gnmpc::training
