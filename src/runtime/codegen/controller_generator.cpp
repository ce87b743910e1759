#include "runtime/codegen/controller_generator.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "runtime/codegen/observer_generator.hpp"
#include "runtime/transcription/degree.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Op;
using kernel::RowKind;
using problem::kNoNode;
using problem::Penalty;

// The solver multiplies four slacks together, which must not overflow.
constexpr double kLargestBound = 1e50;

struct Bound {
  Id level;
  bool is_upper;
  std::string description;
};

class ControllerWriter {
 public:
  explicit ControllerWriter(FunctionSet& functions)
      : functions_(functions),
        model_(functions.model()),
        second_order_(functions.second_order()),
        graph_(functions.graph()),
        states_(functions.controller_states()),
        inputs_(functions.inputs()) {}

  GeneratedController write() {
    std::string members = model_.mpc ? write_mpc() : write_policy();
    if (model_.observer) members += generate_observer(functions_);
    return {std::move(members), rows_, kinks_};
  }

 private:
  // A penalty that is a formula weighs the row itself, so that the row's derivatives include it.
  void add_row(FunctionSpec& spec, Id residual, RowKind kind, const std::optional<Penalty>& penalty,
               std::string description) {
    if (penalty && penalty->factor != kNoNode)
      residual = graph_.multiply(graph_.apply(Op::kMax, penalty->factor, graph_.constant(0)), residual);
    spec.outputs.push_back(residual);
    spec.rows.push_back(
        {penalty ? RowKind::kSoft : kind, reads_an_input(graph_, residual),
         penalty ? functions_.writer().constant_index(functions_.datum(penalty->number)) : 0});
    rows_.push_back(std::move(description));
  }

  // The formulas, where there are any, take the place of the quantity's numbers.
  std::vector<Bound> bounds_of(const problem::Quantity& quantity, const problem::BoundFormulas& formulas,
                               double room = 0) {
    std::vector<Bound> bounds;
    if (formulas.min != kNoNode || std::isfinite(quantity.min)) {
      bounds.push_back({formulas.min != kNoNode
                            ? formulas.min
                            : functions_.datum(std::max(quantity.min - room, -kLargestBound)),
                        false, "the lower bound on " + quantity.name});
    }
    if (formulas.max != kNoNode || std::isfinite(quantity.max)) {
      bounds.push_back({formulas.max != kNoNode
                            ? formulas.max
                            : functions_.datum(std::min(quantity.max + room, kLargestBound)),
                        true, "the upper bound on " + quantity.name});
    }
    std::erase_if(bounds, [this](const Bound& bound) { return std::isinf(graph_[bound.level].value); });
    return bounds;
  }

  Id excess(Id value, const Bound& bound) {
    return bound.is_upper ? graph_.subtract(value, bound.level) : graph_.subtract(bound.level, value);
  }

  Id is_before(int stage) {
    return graph_.apply(Op::kLess, graph_.variable(problem::kStage, 0), functions_.datum(stage));
  }

  // See rollout/planning/action_limits.hpp for why the limits on a given action are left out.
  void give_first_action(FunctionSpec& spec) {
    const Id is_given = is_before(model_.mpc->given_stages);
    for (std::size_t i = 0; i < spec.rows.size(); ++i) {
      Id& residual = spec.outputs[1 + i];
      kernel::Row& row = spec.rows[i];
      if (row.kind == RowKind::kInputBound) {
        residual = graph_.apply(Op::kIf, is_given, graph_.constant(-1), residual);
      } else if (row.kind != RowKind::kSoft && !row.is_interior()) {
        row.at_first_stage = false;
      }
    }
    const Id is_first = is_before(1);
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
      const auto place = static_cast<int>(model_.parameters.size() - inputs_.size() + i);
      const Id miss = graph_.subtract(inputs_[i], graph_.variable(problem::kParameter, place));
      add_row(spec, graph_.multiply(is_first, miss), RowKind::kEquality, std::nullopt, "the first action");
    }
  }

  void add_input_bounds(FunctionSpec& spec) {
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
      const problem::Quantity& input = model_.inputs[i];
      for (const Bound& bound : bounds_of(input, {}, kernel::pinned_room(input.min, input.max)))
        add_row(spec, excess(inputs_[i], bound), RowKind::kInputBound, std::nullopt, bound.description);
    }
  }

  void add_state_bounds(FunctionSpec& spec) {
    for (std::size_t i = 0; const problem::BoundFormulas& formulas : model_.mpc->bounds) {
      for (const Bound& bound : bounds_of(model_.states[i], formulas))
        add_row(spec, excess(states_[i], bound), RowKind::kHard, formulas.penalty, bound.description);
      ++i;
    }
  }

  // The states and inputs that can move this state within a step, by their places in w.
  [[nodiscard]] std::set<int> influences(const problem::Dynamics& dynamics, int state) const {
    std::set<int> found = {state};
    std::vector<int> pending = {state};
    while (!pending.empty()) {
      const auto next = static_cast<std::size_t>(pending.back());
      pending.pop_back();
      if (next >= dynamics.equations.size() || !dynamics.is_rate(next)) continue;
      for (const Id id : graph_.variables({&dynamics.equations[next], 1})) {
        const expression::Node& node = graph_[id];
        if (node.group != problem::kState && node.group != problem::kInput) continue;
        const int place = node.index + (node.group == problem::kInput ? model_.controller_states() : 0);
        if (found.insert(place).second) pending.push_back(place);
      }
    }
    return found;
  }

  // See kernel/horizon/interior_rows.hpp. Where the last node has no bounds, the step before it has none.
  void add_interior_bounds(FunctionSpec& spec, const problem::Dynamics& dynamics, std::size_t state) {
    const problem::Mpc& mpc = *model_.mpc;
    const Id zero = graph_.constant(0);
    const Id applies = mpc.terminal_bounds ? graph_.constant(1) : is_before(mpc.horizon - 1);
    const std::set<int> columns = influences(dynamics, static_cast<int>(state));
    const int stages = dynamics.integrator.stages;
    for (const Bound& bound : bounds_of(model_.states[state], mpc.bounds[state])) {
      const Id offset = graph_.apply(Op::kIf, applies, excess(zero, bound), graph_.constant(-1));
      const int factor =
          functions_.writer().stage_constant_index(bound.is_upper ? applies : graph_.negate(applies));
      // The last point is the next node.
      for (int point = 0; point + 1 < stages * dynamics.integrator.steps; ++point) {
        for (const int column : columns) spec.further_entries.emplace_back(spec.outputs.size(), column);
        add_row(spec, offset, RowKind::kHard, mpc.bounds[state].penalty,
                bound.description + " between the samples");
        spec.rows.back().at_first_stage = *columns.rbegin() >= model_.controller_states();
        spec.rows.back().point = {static_cast<int>(state), point / stages, point % stages, factor};
      }
    }
  }

  void add_interior_bounds(FunctionSpec& spec, const problem::Dynamics& dynamics) {
    for (std::size_t state = 0; state < dynamics.equations.size(); ++state) {
      if (dynamics.is_rate(state)) add_interior_bounds(spec, dynamics, state);
    }
    for (const Id id : graph_.variables(dynamics.equations)) {
      if (graph_[id].group == problem::kParameter) spec.further_parameters.push_back(id);
    }
  }

  void add_constraints(FunctionSpec& spec, const std::vector<problem::Constraint>& constraints,
                       std::string_view table) {
    for (const auto& [name, residual, equality, penalty] : constraints) {
      const std::string description = fmt::format("[mpc.{}] {}", table, name);
      add_row(spec, residual, equality ? RowKind::kEquality : RowKind::kHard, penalty, description);
      // A soft equality pays for |g|.
      if (equality && penalty) add_row(spec, graph_.negate(residual), RowKind::kSoft, penalty, description);
    }
  }

  void add_cost(FunctionSpec& spec, const NodeFunctions& node) {
    spec.outputs.push_back(node.cost);
    for (const Id hinge : node.hinges) {
      add_row(spec, hinge, RowKind::kSoft, Penalty{}, "a term of the cost");
      spec.rows.back().at_first_stage = true;
    }
  }

  std::string write_kinks(const std::vector<MpcKink>& kinks, const std::vector<Id>& variables) {
    FunctionSpec arguments{"KinkFunction", {}, variables};
    std::string uses;
    for (const MpcKink& kink : kinks) {
      arguments.outputs.push_back(kink.argument);
      uses += fmt::format("{{KinkKind({}), {}, {}, {}, {}, {}}}, ", static_cast<int>(kink.use.kind),
                          kink.use.in_dynamics, kink.use.at_stage, kink.use.at_end, kink.use.between_nodes,
                          kink.use.is_knot);
    }
    return fmt::format("  static constexpr KinkUse kKinkUse[] = {{{}{{}}}};\n", uses) +
           (kinks.empty() ? "  using Kinks = NoKinks;\n" : functions_.add_function("Kinks", arguments));
  }

  // Whether the costs are at most quadratic, and all else is linear.
  bool is_quadratic(std::vector<Id> linear, const FunctionSpec& stage, const FunctionSpec& terminal) const {
    for (const FunctionSpec* spec : {&stage, &terminal})
      linear.insert(linear.end(), spec->outputs.begin() + 1, spec->outputs.end());
    return degree(graph_, linear) <= 1 && degree(graph_, {stage.outputs[0], terminal.outputs[0]}) <= 2;
  }

  std::string write_mpc() {
    const MpcFunctions mpc = transcribe_mpc(graph_, model_);
    kinks_ = mpc.kinks;
    FunctionSpec stage{"StageFunction", {}, functions_.with_inputs(states_), true, {}, second_order_};
    add_cost(stage, mpc.stage);
    add_input_bounds(stage);
    add_state_bounds(stage);
    add_constraints(stage, mpc.stage.constraints, "constraints");
    if (model_.mpc->bounds_between_samples) add_interior_bounds(stage, mpc.dynamics);
    if (model_.mpc->given_stages > 0) give_first_action(stage);
    FunctionSpec terminal{"TerminalFunction", {}, states_, true, {}, second_order_};
    add_cost(terminal, mpc.terminal);
    if (model_.mpc->terminal_bounds) add_state_bounds(terminal);
    add_constraints(terminal, mpc.terminal.constraints, "terminal_constraints");
    stage.first_weight_has_step = terminal.first_weight_has_step = model_.mpc->is_for_planner;

    std::string members =
        functions_.add_dynamics("ModelDynamics", mpc.dynamics, stage.variables, second_order_);
    const bool quadratic = is_quadratic(mpc.dynamics.equations, stage, terminal);
    members += fmt::format("  static constexpr bool kIsQuadratic = {};\n", quadratic);
    members += fmt::format("  static constexpr bool kHasTolerance = {};\n", model_.tolerance() > 0);
    if (const Id holds = model_.mpc->holds_input; holds != kNoNode)
      members += fmt::format("  static constexpr int kHoldsInput = {};\n",
                             functions_.writer().stage_constant_index(holds));
    members += write_kinks(mpc.kinks, stage.variables);
    members += functions_.add_function("Stage", stage);
    return members + functions_.add_function("Terminal", terminal);
  }

  std::string write_policy() {
    std::vector<Id> actions = model_.policy;
    for (std::size_t i = 0; i < actions.size(); ++i) {
      const problem::Quantity& input = model_.inputs[i];
      if (std::isfinite(input.min))
        actions[i] = graph_.apply(Op::kMax, functions_.datum(input.min), actions[i]);
      if (std::isfinite(input.max))
        actions[i] = graph_.apply(Op::kMin, functions_.datum(input.max), actions[i]);
    }
    return functions_.add_function(
        "Policy",
        {.name = "PolicyFunction", .outputs = actions, .variables = states_, .with_extended = second_order_});
  }

  FunctionSet& functions_;
  const problem::Model& model_;
  bool second_order_;
  expression::Graph& graph_;
  const std::vector<Id>& states_;
  const std::vector<Id>& inputs_;
  std::vector<std::string> rows_;
  std::vector<MpcKink> kinks_;
};

}  // namespace

GeneratedController generate_controller(FunctionSet& functions) {
  return ControllerWriter(functions).write();
}

}  // namespace gnmpc::runtime
