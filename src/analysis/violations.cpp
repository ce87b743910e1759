#include "analysis/violations.hpp"

#include <algorithm>
#include <cmath>

namespace gnmpc::analysis {
namespace {

using expression::Op;

// An active constraint is met only to the solver's tolerance.
constexpr double kRealViolation = 1e-6;
constexpr const char* kReportLimits = "the limits of ";

struct JudgedRule {
  reports::Violation violation;
  problem::Id excess;  // above 0 where it is broken
  problem::Id size;    // of which kRealViolation is a share
  bool is_constraint = false;
};

void add_limits_from(std::string_view source, const char* title, const Quantity& quantity,
                     expression::Graph& graph, std::vector<JudgedRule>& rules) {
  problem::Id excess = problem::kNoNode;
  for (const Limit& limit : quantity.limits) {
    if (limit.source != source) continue;
    const problem::Id beyond = limit.upper ? graph.subtract(quantity.value, limit.value)
                                           : graph.subtract(limit.value, quantity.value);
    excess = excess == problem::kNoNode ? beyond : graph.apply(Op::kMax, excess, beyond);
  }
  if (excess == problem::kNoNode) return;
  const auto& [name, unit, min, max] = quantity.declaration;
  const problem::Id magnitude =
      graph.apply(Op::kMax, graph.apply(Op::kAbs, quantity.value), graph.constant(1));
  rules.push_back(
      {{title + name, unit}, excess, graph.apply(Op::kMin, graph.constant(max - min), magnitude)});
}

void count_breaches(const TrueLoop& loop, std::size_t side, std::span<const double> parameters,
                    JudgedRule& rule) {
  const ByEpisode excess = loop.values(rule.excess, parameters);
  const ByEpisode size = loop.values(rule.size);
  double steps = 0;
  double broken = 0;
  for (std::size_t episode = 0; episode < excess.size(); ++episode) {
    for (std::size_t k = 0; k < excess[episode].size(); ++k, ++steps) {
      if (!(excess[episode][k] > kRealViolation * size[episode][k])) continue;
      ++broken;
      rule.violation.worst[side] = std::max(rule.violation.worst[side], excess[episode][k]);
    }
  }
  rule.violation.share[side] = broken / std::max(steps, 1.0);
}

}  // namespace

std::vector<reports::Violation> find_violations(const problem::Model& model,
                                                std::span<const Quantity> quantities,
                                                const std::array<TrueLoop, 2>& loops, Formulas& formulas) {
  expression::Graph& graph = formulas.graph;
  std::vector<JudgedRule> rules;
  for (const Quantity& quantity : quantities) {
    if (std::string_view(quantity.kind) == reports::Track::kState)
      add_limits_from(reports::Guide::kOwnBounds, "the bounds of ", quantity, graph, rules);
    add_limits_from(reports::Guide::kFromReport, kReportLimits, quantity, graph, rules);
  }
  for (const problem::Constraint& constraint :
       model.mpc ? model.mpc->constraints : std::vector<problem::Constraint>()) {
    if (!constraint.equality)
      rules.push_back({{constraint.name, ""}, constraint.residual, graph.constant(1), true});
  }
  std::vector<double> start;
  for (const problem::Parameter& parameter : model.parameters) start.push_back(parameter.value);

  std::vector<reports::Violation> found;
  for (JudgedRule& rule : rules) {
    if (!loops[1].unknown_in(rule.excess).empty()) continue;
    for (std::size_t side = 0; side < loops.size(); ++side) count_breaches(loops[side], side, start, rule);
    // An MPC's constraint is often one of the limits over again.
    const auto is_same = [&rule](const reports::Violation& other) {
      return other.share == rule.violation.share && other.worst == rule.violation.worst &&
             rule.is_constraint && other.name.starts_with(kReportLimits);
    };
    if (rule.violation.share[0] + rule.violation.share[1] > 0 && std::ranges::none_of(found, is_same))
      found.push_back(std::move(rule.violation));
  }
  return found;
}

}  // namespace gnmpc::analysis
