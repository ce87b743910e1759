#include "runtime/codegen/controller_generator.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/codegen/observer_generator.hpp"
#include "runtime/transcription/degree.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Op;
using kernel::RowKind;

// The solver multiplies four slacks together, which must not overflow.
constexpr double kLargestBound = 1e50;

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
  void add_row(FunctionSpec& spec, Id residual, RowKind kind, std::optional<double> penalty,
               std::string description) {
    spec.outputs.push_back(residual);
    spec.rows.push_back({penalty ? RowKind::kSoft : kind, reads_an_input(graph_, residual),
                         penalty ? functions_.writer().constant_index(functions_.datum(*penalty)) : 0});
    rows_.push_back(std::move(description));
  }

  void add_bounds(FunctionSpec& spec, const problem::Quantity& quantity, Id variable, RowKind kind) {
    const double room = kind == RowKind::kInputBound ? kernel::pinned_room(quantity.min, quantity.max) : 0;
    if (std::isfinite(quantity.min)) {
      add_row(spec,
              graph_.subtract(functions_.datum(std::max(quantity.min - room, -kLargestBound)), variable),
              kind, quantity.penalty, "the lower bound on " + quantity.name);
    }
    if (std::isfinite(quantity.max)) {
      add_row(spec, graph_.subtract(variable, functions_.datum(std::min(quantity.max + room, kLargestBound))),
              kind, quantity.penalty, "the upper bound on " + quantity.name);
    }
  }

  void add_state_bounds(FunctionSpec& spec) {
    for (std::size_t i = 0; i < static_cast<std::size_t>(model_.modelled_states()); ++i) {
      add_bounds(spec, model_.states[i], states_[i], RowKind::kHard);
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
      add_row(spec, hinge, RowKind::kSoft, 1.0, "a term of the cost");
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
    for (std::size_t i = 0; i < inputs_.size(); ++i)
      add_bounds(stage, model_.inputs[i], inputs_[i], RowKind::kInputBound);
    add_state_bounds(stage);
    add_constraints(stage, mpc.stage.constraints, "constraints");
    FunctionSpec terminal{"TerminalFunction", {}, states_, true, {}, second_order_};
    add_cost(terminal, mpc.terminal);
    if (model_.mpc->terminal_bounds) add_state_bounds(terminal);
    add_constraints(terminal, mpc.terminal.constraints, "terminal_constraints");

    std::string members =
        functions_.add_dynamics("ModelDynamics", mpc.dynamics, stage.variables, second_order_);
    const bool quadratic = is_quadratic(mpc.dynamics.equations, stage, terminal);
    members += fmt::format("  static constexpr bool kIsQuadratic = {};\n", quadratic);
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
