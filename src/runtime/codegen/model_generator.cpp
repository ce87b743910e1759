#include "runtime/codegen/model_generator.hpp"

#include <fmt/format.h>

#include "runtime/codegen/controller_generator.hpp"
#include "runtime/codegen/plant_generator.hpp"

namespace gnmpc::runtime {
namespace {

using problem::Model;

// The functions so far, and the controller that has these members.
std::string assemble(FunctionSet& functions, int lanes, int sensitivity_order, const std::string& members) {
  const Model& model = functions.model();
  std::vector<int> inputs = model.previous_inputs;
  std::vector<int> remembered = inputs;
  for (std::size_t slot = 0; slot < inputs.size(); ++slot) {
    if (model.delays[slot] > 1)
      remembered[slot] = static_cast<int>(model.newer_input(slot)) - static_cast<int>(inputs.size());
  }
  // C++ has no empty arrays.
  inputs.push_back(0);
  remembered.push_back(0);
  return fmt::format(
      "using Lanes = Lanes{};\n\n{}struct Sizes {{\n  using V = Lanes;\n"
      "  static constexpr int kInputs = {}, kParameters = {}, kSignals = {}, kStageConstants = {};\n"
      "  static constexpr int kPreviousInput[] = {{{}}}, kRemembered[] = {{{}}};\n}};\n\n"
      "struct ControllerModel : Sizes {{\n  static constexpr int kStates = {}, kSensitivityOrder = "
      "{};\n{}}};\n\n"
      "using Controller = {}<ControllerModel, {}>;\n\n",
      lanes, functions.writer().solvers() + functions.text(), model.inputs.size(), model.parameters.size(),
      model.signals.size(), functions.writer().stage_constants().size(), fmt::join(inputs, ", "),
      fmt::join(remembered, ", "), model.controller_states(), sensitivity_order, members,
      model.mpc ? "MpcController" : "ExplicitPolicy", functions.second_order());
}

// The body of a function of an exported controller, which computes what the host otherwise would.
std::string write_table(const expression::Graph& graph, CodeWriter& writer, const std::vector<Id>& entries) {
  std::vector<CodeWriter::Statement> statements;
  CodeWriter::Arguments known;
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (entries[i] != problem::kNoNode) statements.push_back({fmt::format("out[{}] =", i), entries[i]});
  }
  std::vector<Id> roots = entries;
  std::erase(roots, problem::kNoNode);
  for (const Id id : graph.variables(roots)) {
    const expression::Node& node = graph[id];
    known[id] =
        node.group == problem::kStage ? "stage"
        : node.group == problem::kTime
            ? "time"
            : fmt::format("{}[{}]", node.group == problem::kData ? "kData" : "parameters", node.index);
  }
  return "    const Context<V> c{.tables = kTables};\n" + writer.write(statements, known).text;
}

}  // namespace

GeneratedModel generate_model(const Model& model, int lanes, bool second_order) {
  FunctionSet functions(model, second_order);
  const GeneratedController controller = generate_controller(functions);
  const bool plans = model.mpc && model.mpc->is_for_planner;
  const std::string plant = plans ? "" : generate_plant(functions);
  std::string source = fmt::format(
      "{}#include \"kernel/prelude.hpp\"\n\nnamespace gnmpc::kernel {{\n\n{}"
      "struct PlantModel : Sizes {{\n{}}};\n\n}}  // namespace gnmpc::kernel\n\n{}"
      "#include \"kernel/parts.hpp\"\n",
      functions.small() ? "#define GNMPC_SMALL_MODEL\n" : "",
      assemble(functions, lanes, second_order ? 2 : 1, controller.members), plant,
      plans       ? "#define GNMPC_HAS_MPC\n#define GNMPC_PLANNER\n"
      : model.mpc ? "#define GNMPC_HAS_MPC\n"
                  : "");
  return {std::move(source),
          functions.operations(),
          functions.data(),
          table_numbers(functions.graph()),
          {functions.graph(), functions.writer().constants()},
          {functions.graph(), functions.writer().stage_constants()},
          controller.rows,
          controller.kinks};
}

StandaloneModel generate_standalone_model(const Model& model) {
  FunctionSet functions(model, false);
  const GeneratedController controller = generate_controller(functions);
  const expression::Graph& graph = functions.graph();
  std::vector<Id> signals;
  for (const problem::Signal& signal : model.signals) signals.push_back(signal.expression);
  CodeWriter writer(graph, false);
  const std::string constants = write_table(graph, writer, functions.writer().constants());
  const std::string stage_constants = write_table(graph, writer, functions.writer().stage_constants());
  const std::string formulas = write_table(graph, writer, signals);
  std::string members = fmt::format(
      "  static constexpr int kConstants = {};\n{}"
      "  static void constants(const V* parameters, V* out) {{\n{}  }}\n"
      "  static void stage_constants(const V* parameters, V stage, V* out) {{\n{}  }}\n"
      "  static void signal_formulas(V time, V* out) {{\n{}  }}\n",
      functions.writer().constants().size(), writer.solvers(), constants, stage_constants, formulas);
  return {functions.small(), assemble(functions, 1, 0, controller.members), std::move(members),
          functions.data(), table_numbers(graph)};
}

std::vector<int> plant_state_order(const Model& model) {
  std::vector<int> order;
  const auto append = [&](int first, int end) {
    for (int i = first; i < end; ++i) order.push_back(i);
  };
  append(0, model.shared_states);
  append(model.controller_states(), static_cast<int>(model.states.size()));
  append(model.modelled_states(), model.controller_states());
  return order;
}

}  // namespace gnmpc::runtime
