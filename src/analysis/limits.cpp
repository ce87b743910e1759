#include "analysis/limits.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <set>

#include "expression/rewrite.hpp"

namespace gnmpc::analysis {
namespace {

using problem::Id;

bool reads_only(const expression::Graph& graph, Id formula, std::initializer_list<problem::Group> groups) {
  return std::ranges::all_of(graph.variables({&formula, 1}), [&](Id id) {
    return std::ranges::find(groups, graph[id].group) != groups.end();
  });
}

// The rule `residual <= 0` limits a quantity q if the residual is a·q + b, where a is a number and b reads no
// state or input. The limit is then −b/a.
std::optional<Limit> limit_by_rule(Id residual, const std::string& name, Id quantity, Formulas& formulas) {
  expression::Graph& graph = formulas.graph;
  if (!std::ranges::binary_search(graph.reachable({&residual, 1}), quantity)) return std::nullopt;
  const auto with = [&](Id value) {
    return expression::substitute(graph, {&residual, 1}, {&quantity, 1}, {&value, 1}).front();
  };
  const Id offset = with(graph.constant(0));
  if (!reads_only(graph, offset,
                  {problem::kParameter, problem::kData, problem::kSignal, problem::kDraw, problem::kTime,
                   problem::kStage}))
    return std::nullopt;
  // No rule reads a random source, so one can stand for q.
  const Id stand_in = graph.variable(problem::kRandom, 0);
  const Id rule = with(stand_in);
  const std::vector<expression::Element> slopes = expression::jacobian(graph, {&rule, 1}, {&stand_in, 1});
  if (slopes.empty() || !reads_only(graph, slopes.front().value, {problem::kData})) return std::nullopt;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kData] = formulas.data;
  const double slope = expression::Program(graph, {&slopes.front().value, 1}).run(variables)[0];
  if (!std::isnormal(slope)) return std::nullopt;
  return Limit{graph.divide(offset, graph.constant(-slope)), slope > 0, name};
}

// The comparisons that a rule joins by `and`, each as its own margin.
std::vector<Id> sides_of_rule(const expression::Graph& graph, Id margin) {
  std::vector<Id> sides;
  std::set<Id> seen;
  for (std::vector<Id> open = {margin}; !open.empty();) {
    const Id id = open.back();
    open.pop_back();
    if (!seen.insert(id).second) continue;
    if (graph[id].op != expression::Op::kMax) {
      sides.push_back(id);
    } else {
      open.insert(open.end(), graph[id].arguments().begin(), graph[id].arguments().end());
    }
  }
  return sides;
}

}  // namespace

std::vector<Limit> limits_of(const Quantity& quantity, const problem::Model& model, Formulas& formulas) {
  expression::Graph& graph = formulas.graph;
  std::vector<Limit> limits;
  const auto add = [&](Id min, Id max, const char* source) {
    for (const auto& [value, upper] : {std::pair{min, false}, {max, true}}) {
      if (value != problem::kNoNode && !(graph.is_constant(value) && std::isinf(graph[value].value)))
        limits.push_back({value, upper, source});
    }
  };
  const auto add_rule = [&](Id residual, const std::string& name) {
    if (auto limit = limit_by_rule(residual, name, quantity.value, formulas))
      limits.push_back(std::move(*limit));
  };
  const auto named = [&quantity](const std::map<std::string, Id>& table) {
    const auto found = table.find(quantity.declaration.name);
    return found != table.end() ? found->second : problem::kNoNode;
  };

  add(graph.constant(quantity.declaration.min), graph.constant(quantity.declaration.max),
      reports::Guide::kOwnBounds);
  add(named(model.report->mins), named(model.report->maxes), reports::Guide::kFromReport);
  for (const problem::Requirement& requirement : model.requirements) {
    if (!requirement.is_share()) continue;
    for (const Id side : sides_of_rule(graph, requirement.margin)) add_rule(side, requirement.name);
  }
  if (!model.mpc) return limits;
  for (int i = 0; i < model.shared_states; ++i) {
    const problem::BoundFormulas& bounds = model.mpc->bounds[static_cast<std::size_t>(i)];
    if (quantity.value == graph.variable(problem::kState, i)) add(bounds.min, bounds.max, "[mpc.bounds]");
  }
  for (const problem::Constraint& constraint : model.mpc->constraints) {
    if (!constraint.equality) add_rule(constraint.residual, constraint.name);
  }
  return limits;
}

}  // namespace gnmpc::analysis
