#include "problem/resolve/mpc_limits.hpp"

#include <fmt/format.h>

#include "expression/program.hpp"
#include "problem/document/fields.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/resolve/dynamics.hpp"
#include "problem/resolve/formula.hpp"

namespace gnmpc::problem {
namespace {

// Of a formula of numbers and parameters alone; otherwise nothing.
std::optional<double> starting_value(Draft& draft, Id formula) {
  if ((draft.facts.reads(formula) & ~(bit(kData) | bit(kParameter) | kReadsFitted)) != 0) return std::nullopt;
  std::vector<double> parameters;
  for (const Parameter& parameter : draft.model.parameters) parameters.push_back(parameter.value);
  std::array<std::span<const double>, kGroupCount> variables;
  variables[kParameter] = parameters;
  variables[kData] = draft.model.data;
  return expression::Program(draft.model.graph, {&formula, 1}).run(variables)[0];
}

// One per element of the shape.
std::vector<std::optional<Penalty>> read_penalties(Draft& draft, const Value* weight, const Shape& shape) {
  const std::size_t count = expression::element_count(shape);
  if (weight == nullptr) return std::vector<std::optional<Penalty>>(count);
  if (!weight->is_string()) return {count, Penalty{read_positive(*weight)}};
  std::vector<std::optional<Penalty>> penalties;
  for (const Id formula : evaluate(draft, *weight, kMpcPenalty, shape).elements) {
    if (const double first = starting_value(draft, formula).value_or(1); !(first > 0 && first < kInfinity))
      fail_at(weight->place, fmt::format("{} must be above 0, not {}", weight->label(), first));
    const double number = draft.facts.value(formula).value_or(0);
    penalties.emplace_back(number > 0 ? Penalty{number} : Penalty{1, formula});
  }
  return penalties;
}

// Whether the rule is an equality.
bool read_relation(Draft& draft, const Value& rule) {
  constexpr std::string_view kHint = R"(write it like "a <= b", "a >= b" or "a == b")";
  if (!rule.is_string()) reject(rule, "a comparison in quotes", kHint);
  const expression::Term& relation = syntax_of(draft, rule).back();
  if (relation.kind != expression::Term::Kind::kComparison || relation.text == "!=") {
    fail_at(rule.place, fmt::format("{} must compare two sides with <=, >= or ==", rule.label()), kHint);
  }
  return relation.text == "==";
}

std::vector<Constraint> build_constraints(Draft& draft, const Value& table, const Role& role) {
  std::vector<Constraint> constraints;
  for (const Value& entry : table.items) {
    if (entry.is_table()) check_keys(entry, {"rule", "penalty"});
    const Value& rule = entry.is_table() ? required(entry, "rule") : entry;
    const bool equality = read_relation(draft, rule);
    const Array residual = evaluate_rule(draft, rule, role);
    if ((draft.facts.reads(residual.elements) & (bit(kState) | bit(kInput))) == 0) {
      fail_at(rule.place,
              fmt::format("{} reads no state or input, so the controller cannot act on it", rule.label()),
              "a parameter is bounded by its min and max");
    }
    if (constraints.size() + residual.elements.size() > kMaxConstraints) {
      fail_at(entry.key_place, fmt::format("{} has more than {} elements", table.label(), kMaxConstraints));
    }
    const auto penalties = read_penalties(draft, entry.find("penalty"), residual.shape);
    for (std::size_t i = 0; i < residual.elements.size(); ++i) {
      constraints.push_back({expression::element_name(entry.key, residual.shape, i), residual.elements[i],
                             equality, penalties[i]});
    }
  }
  return constraints;
}

void read_bounds_of(Draft& draft, const Block& state, const Value* own, Mpc& mpc) {
  const auto formulas = [&](std::string_view key) {
    return read_bound(draft, own != nullptr ? own->find(key) : nullptr, state, kMpcBound);
  };
  if (own != nullptr) check_keys(*own, {"min", "max", "penalty"});
  const std::vector<Id> lows = formulas("min");
  const std::vector<Id> highs = formulas("max");
  const Value* weight =
      (own != nullptr && own->find("penalty") != nullptr ? own : state.entry)->find("penalty");
  const auto penalties = read_penalties(draft, weight, state.shape);
  for (std::size_t i = 0; i < state.size(); ++i) {
    const Quantity& quantity = draft.model.states[state.start + i];
    mpc.bounds[state.start + i] = {lows[i], highs[i], penalties[i]};
    const double low =
        lows[i] != kNoNode ? starting_value(draft, lows[i]).value_or(-kInfinity) : quantity.min;
    const double high =
        highs[i] != kNoNode ? starting_value(draft, highs[i]).value_or(kInfinity) : quantity.max;
    if (own != nullptr && !(low <= high && low < kInfinity && high > -kInfinity))
      fail_at(own->place,
              fmt::format("the MPC's min of '{}' is above its max: {} > {}", quantity.name, low, high));
    if (mpc.bounds_between_samples && penalties[i].value_or(Penalty{}).factor != kNoNode) {
      fail_at(weight->place,
              fmt::format("with bounds_between_samples, {} must be a fixed number", weight->label()),
              "train a back-off in [mpc.bounds], or write the limit as a soft constraint, which holds at the "
              "samples");
    }
  }
}

void read_bounds(Draft& draft, const Value& table, Mpc& mpc) {
  if (const Value* at_end = table.find("terminal_bounds")) mpc.terminal_bounds = read_boolean(*at_end);
  const Value* between = table.find("bounds_between_samples");
  mpc.bounds_between_samples = between != nullptr && read_boolean(*between);
  if (const Integrator::Method method = mpc.dynamics.integrator.method;
      mpc.bounds_between_samples && method != Integrator::Method::kRadau) {
    fail_at(between->place, "bounds_between_samples needs collocation points, and this model has none",
            method == Integrator::Method::kRk4 ? R"(set mpc.integrator.method to "radau")"
                                               : "a model of next values has no time between its samples");
  }
  const std::vector<Block> states = modelled_states(draft);
  const Value& own = table_at(table, {"bounds"});
  check_targets(own, names_of(states), "controller state");
  mpc.bounds.resize(static_cast<std::size_t>(draft.model.modelled_states()));
  for (const Block& state : states) read_bounds_of(draft, state, own.find(state.entry->key), mpc);
}

// The last block lasts to the end of the horizon.
Id read_moves(Draft& draft, const Value& moves, int horizon) {
  expression::Graph& graph = draft.model.graph;
  const Id stage = graph.variable(kStage, 0);
  if (!moves.is_array())
    return graph.apply(expression::Op::kLessEqual, draft.add_datum(read_count(moves, 1, horizon)), stage);
  if (moves.items.empty()) reject(moves, "a number of stages, or the lengths of at least one block");
  Id holds = graph.constant(1);
  int start = 0;
  for (const Value& length : moves.items) {
    holds = graph.subtract(holds, graph.apply(expression::Op::kEqual, stage, draft.add_datum(start)));
    start += read_count(length, 1, horizon);
    if (start > horizon)
      fail_at(length.place, fmt::format("the blocks of {} are longer together than the horizon of {}",
                                        moves.label(), horizon));
  }
  return holds;
}

}  // namespace

std::vector<Id> read_bound(Draft& draft, const Value* bound, const Block& block, const Role& role) {
  if (bound == nullptr) return std::vector(block.size(), kNoNode);
  const auto is_infinite = [](const Value& value) { return value.is_number() && std::isinf(value.number); };
  if (is_infinite(*bound)) return std::vector(block.size(), draft.model.graph.constant(bound->number));
  if (bound->items.size() != block.size() || std::ranges::none_of(bound->items, is_infinite))
    return evaluate(draft, *bound, role, block.shape).elements;
  std::vector<Id> elements;
  for (const Value& item : bound->items)
    elements.push_back(is_infinite(item) ? draft.model.graph.constant(item.number)
                                         : evaluate(draft, item, role, {}).elements[0]);
  return elements;
}

void build_limits(Draft& draft, const Value& table, Mpc& mpc) {
  read_bounds(draft, table, mpc);
  mpc.constraints = build_constraints(draft, table_at(table, {"constraints"}), kMpcStage);
  mpc.terminal_constraints =
      build_constraints(draft, table_at(table, {"terminal_constraints"}), kMpcTerminal);
  if (const Value* moves = table.find("moves")) mpc.holds_input = read_moves(draft, *moves, mpc.horizon);
}

}  // namespace gnmpc::problem
