#include "runtime/codegen/model_generator.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "runtime/codegen/function_generator.hpp"
#include "runtime/transcription/kinks.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Op;
using kernel::RowKind;
using problem::Integrator;
using problem::Model;

// The largest model whose loops are unrolled; compile time grows with the cube of these.
constexpr std::size_t kSmallVariables = 10;
constexpr std::size_t kSmallRadauUnknowns = 12;
constexpr std::size_t kSmallRows = 32;

// More would take the compiler hours.
constexpr std::size_t kMostOperations = 1'000'000;

std::string integrator_type(const Integrator& integrator) {
  switch (integrator.method) {
    case Integrator::Method::kRk4:
      return fmt::format("Rk4<F, {}>", integrator.steps);
    case Integrator::Method::kRadau:
      return fmt::format("Radau<F, {}, {}>", integrator.stages, integrator.steps);
    case Integrator::Method::kDiscrete:
      break;
  }
  return "Discrete<F>";
}

class ModelWriter {
 public:
  ModelWriter(const Model& model, bool second_order)
      : model_(model), second_order_(second_order), graph_(model.graph), writer_(graph_), data_(model.data) {
    for (int i = 0; i < model.controller_states(); ++i)
      states_.push_back(graph_.variable(problem::kState, i));
    for (std::size_t i = 0; i < model.inputs.size(); ++i)
      inputs_.push_back(graph_.variable(problem::kInput, static_cast<int>(i)));
  }

  GeneratedModel write(int lanes) {
    const std::string controller = write_controller();
    const std::string plant = write_plant();
    std::string source = fmt::format(
        "{}#include \"kernel/entries.hpp\"\n\nnamespace gnmpc::kernel {{\nnamespace {{\n\n{}"
        "struct PlantModel : Sizes {{\n{}}};\n\n}}  // namespace\n\n"
        "extern \"C\" [[gnu::visibility(\"default\")]] const Entries gnmpc_entries =\n"
        "    make_entries<Controller, PlantModel>();\n\n}}  // namespace gnmpc::kernel\n",
        small_ ? "#define GNMPC_SMALL_MODEL\n" : "", assemble(lanes, controller), plant);
    return {std::move(source),
            operations_,
            data_,
            {graph_, writer_.constants()},
            {graph_, writer_.stage_constants()},
            rows_};
  }

  StandaloneModel write_standalone() {
    const std::string controller = write_controller();
    std::string tables = fmt::format(
        "  static constexpr int kConstants = {};\n"
        "  static void constants(const V* parameters, V* out) {{\n{}  }}\n"
        "  static void stage_constants(const V* parameters, V stage, V* out) {{\n{}  }}\n",
        writer_.constants().size(), write_table(writer_.constants()), write_table(writer_.stage_constants()));
    return {small_, assemble(1, controller), std::move(tables), data_};
  }

 private:
  std::string write_controller() { return model_.mpc ? write_mpc(*model_.mpc) : write_policy(); }

  // The functions so far, and the controller that has these members.
  [[nodiscard]] std::string assemble(int lanes, const std::string& members) const {
    return fmt::format(
        "using Lanes = Lanes{};\n\n{}struct Sizes {{\n  using V = Lanes;\n"
        "  static constexpr int kInputs = {}, kParameters = {}, kSignals = {}, kStageConstants = {};\n"
        "  static constexpr int kPreviousInput[] = {{{}{}0}};\n}};\n\n"
        "struct ControllerModel : Sizes {{\n  static constexpr int kStates = {};\n{}}};\n\n"
        "using Controller = {}<ControllerModel, {}>;\n\n",
        lanes, functions_, inputs_.size(), model_.parameters.size(), model_.signals.size(),
        writer_.stage_constants().size(), fmt::join(model_.previous_inputs, ", "),
        model_.previous_inputs.empty() ? "" : ", ", states_.size(), members,
        model_.mpc ? "MpcController" : "ExplicitPolicy", second_order_);
  }

  [[nodiscard]] std::string write_table(const std::vector<Id>& entries) const {
    CodeWriter::Arguments known;
    for (const Id id : graph_.variables(entries)) {
      const expression::Node& node = graph_[id];
      known[id] =
          node.group == problem::kStage
              ? "stage"
              : fmt::format("{}[{}]", node.group == problem::kData ? "kData" : "parameters", node.index);
    }
    std::vector<CodeWriter::Statement> statements;
    statements.reserve(entries.size());
    for (const Id id : entries) statements.push_back({fmt::format("out[{}] =", statements.size()), id});
    return CodeWriter(graph_, false).write(statements, known).text;
  }

  Id datum(double value) {
    data_.push_back(value);
    return graph_.variable(problem::kData, static_cast<int>(data_.size()) - 1);
  }

  [[nodiscard]] std::vector<Id> with_inputs(std::vector<Id> states) const {
    states.insert(states.end(), inputs_.begin(), inputs_.end());
    return states;
  }

  // Writes the function, and returns the line that gives a model its `role`.
  std::string add_function(std::string_view role, const FunctionSpec& spec) {
    const GeneratedFunction function =
        generate_function(graph_, writer_, spec, static_cast<int>(model_.parameters.size()));
    functions_ += function.text;
    operations_ += function.operations;
    if (operations_ > kMostOperations) {
      throw InputError(fmt::format(
          "{}: with their derivatives, the expressions take more than the limit of {} operations. Simplify "
          "the "
          "model{}",
          model_.name, kMostOperations, second_order_ ? ", or do without second-order sensitivities" : ""));
    }
    small_ = small_ && spec.variables.size() <= kSmallVariables && spec.rows.size() <= kSmallRows;
    return fmt::format("  using {} = {};\n", role, spec.name);
  }

  std::string add_dynamics(const std::string& name, const problem::Dynamics& dynamics,
                           const std::vector<Id>& variables, bool with_extended) {
    if (dynamics.integrator.method == Integrator::Method::kRadau) {
      small_ = small_ && dynamics.equations.size() * static_cast<std::size_t>(dynamics.integrator.stages) <=
                             kSmallRadauUnknowns;
    }
    return add_function("Dynamics", {.name = name,
                                     .outputs = dynamics.equations,
                                     .variables = variables,
                                     .with_extended = with_extended}) +
           fmt::format("  template <class F>\n  using Integrator = {};\n",
                       integrator_type(dynamics.integrator));
  }

  void add_row(FunctionSpec& spec, Id residual, RowKind kind, std::optional<double> penalty,
               std::string description) {
    const std::vector<Id> read = graph_.variables({&residual, 1});
    const bool reads_input =
        std::ranges::any_of(read, [&](Id id) { return graph_[id].group == problem::kInput; });
    spec.outputs.push_back(residual);
    spec.rows.push_back({penalty ? RowKind::kSoft : kind, reads_input,
                         penalty ? writer_.constant_index(datum(*penalty)) : 0});
    rows_.push_back(std::move(description));
  }

  void add_bounds(FunctionSpec& spec, const problem::Quantity& quantity, Id variable, RowKind kind) {
    const double room = kind == RowKind::kInputBound ? kernel::pinned_room(quantity.min, quantity.max) : 0;
    if (std::isfinite(quantity.min)) {
      add_row(spec, graph_.subtract(datum(quantity.min - room), variable), kind, quantity.penalty,
              "the lower bound on " + quantity.name);
    }
    if (std::isfinite(quantity.max)) {
      add_row(spec, graph_.subtract(variable, datum(quantity.max + room)), kind, quantity.penalty,
              "the upper bound on " + quantity.name);
    }
  }

  void add_state_bounds(FunctionSpec& spec) {
    for (std::size_t i = 0; i < static_cast<std::size_t>(model_.shared_states); ++i) {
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

  void add_cost(FunctionSpec& spec, Id cost) {
    const SplitCost split = split_kinks(graph_, cost);
    spec.outputs.push_back(split.rest);
    for (const Id hinge : split.hinges) {
      add_row(spec, hinge, RowKind::kSoft, 1.0, "a term of the cost");
      spec.rows.back().at_first_stage = true;
    }
  }

  std::string write_mpc(const problem::Mpc& mpc) {
    FunctionSpec stage{"StageFunction", {}, with_inputs(states_), true, {}, second_order_};
    add_cost(stage, mpc.stage_cost);
    for (std::size_t i = 0; i < inputs_.size(); ++i)
      add_bounds(stage, model_.inputs[i], inputs_[i], RowKind::kInputBound);
    add_state_bounds(stage);
    add_constraints(stage, mpc.constraints, "constraints");
    FunctionSpec terminal{"TerminalFunction", {}, states_, true, {}, second_order_};
    add_cost(terminal, mpc.terminal_cost);
    if (mpc.terminal_bounds) add_state_bounds(terminal);
    add_constraints(terminal, mpc.terminal_constraints, "terminal_constraints");

    std::string members = add_dynamics("ModelDynamics", mpc.dynamics, stage.variables, second_order_);
    members += add_function("Stage", stage);
    return members + add_function("Terminal", terminal);
  }

  std::string write_policy() {
    std::vector<Id> actions = model_.policy;
    for (std::size_t i = 0; i < actions.size(); ++i) {
      const problem::Quantity& input = model_.inputs[i];
      if (std::isfinite(input.min)) actions[i] = graph_.apply(Op::kMax, datum(input.min), actions[i]);
      if (std::isfinite(input.max)) actions[i] = graph_.apply(Op::kMin, datum(input.max), actions[i]);
    }
    return add_function(
        "Policy",
        {.name = "PolicyFunction", .outputs = actions, .variables = states_, .with_extended = second_order_});
  }

  std::string write_plant() {
    std::vector<Id> states;
    for (const int index : plant_state_order(model_))
      states.push_back(graph_.variable(problem::kState, index));
    const Id reward = model_.plant.reward != problem::kNoNode ? model_.plant.reward : graph_.constant(0);
    std::string members =
        fmt::format("  static constexpr int kStates = {}, kSharedStates = {}, kDraws = {};\n", states.size(),
                    model_.shared_states, model_.plant.draws.size());
    members += add_dynamics("PlantDynamics", model_.plant.dynamics, with_inputs(states), false);
    return members + add_function("Reward", {"RewardFunction", {reward}, with_inputs(states), true});
  }

  const Model& model_;
  bool second_order_;
  expression::Graph graph_;
  CodeWriter writer_;
  std::vector<double> data_;
  std::vector<Id> states_;  // the controller's
  std::vector<Id> inputs_;
  std::vector<std::string> rows_;
  std::string functions_;
  std::size_t operations_ = 0;
  bool small_ = true;
};

}  // namespace

GeneratedModel generate_model(const Model& model, int lanes, bool second_order) {
  return ModelWriter(model, second_order).write(lanes);
}

StandaloneModel generate_standalone_model(const Model& model) {
  return ModelWriter(model, false).write_standalone();
}

std::vector<int> plant_state_order(const Model& model) {
  std::vector<int> order;
  const auto append = [&](int first, int end) {
    for (int i = first; i < end; ++i) order.push_back(i);
  };
  append(0, model.shared_states);
  append(model.controller_states(), static_cast<int>(model.states.size()));
  append(model.shared_states, model.controller_states());
  return order;
}

}  // namespace gnmpc::runtime
