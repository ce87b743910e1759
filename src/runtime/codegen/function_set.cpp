#include "runtime/codegen/function_set.hpp"

#include <fmt/format.h>

#include "gnmpc/error.hpp"

namespace gnmpc::runtime {
namespace {

using problem::Integrator;

// The largest model whose loops are unrolled; compile time grows with the cube of these.
constexpr std::size_t kSmallVariables = 10;
constexpr std::size_t kSmallRadauUnknowns = 12;
constexpr std::size_t kSmallRows = 32;
// With the delays. 11 variables then compile in 8 s and run three times as fast; 24 take 36 s, for twice.
constexpr std::size_t kLongestUnrolled = 16;

// More would take the compiler hours.
constexpr std::size_t kMostOperations = 1'000'000;

std::string integrator_type(const Integrator& integrator, std::string_view rates, std::string_view shape) {
  switch (integrator.method) {
    case Integrator::Method::kRk4:
      return fmt::format("Rk4<{}, {}>", rates, integrator.steps);
    case Integrator::Method::kRadau:
      return fmt::format("Radau<{}, {}, {}, {}>", rates, integrator.stages, integrator.steps, shape);
    case Integrator::Method::kDiscrete:
      break;
  }
  return "Discrete<F>";
}

std::string integrator_members(const problem::Dynamics& dynamics, std::string_view shape) {
  constexpr std::string_view kAlias = "  template <class F>\n  using Integrator = ";
  if (dynamics.held.empty())
    return fmt::format("{}{};\n", kAlias, integrator_type(dynamics.integrator, "F", shape));
  std::string held;
  for (std::size_t i = 0; i < dynamics.equations.size(); ++i)
    held += dynamics.is_rate(i) ? "false, " : "true, ";
  return fmt::format(
      "  struct Kinds {{\n    static constexpr bool kHeld[] = {{{}}};\n  }};\n{}Hybrid<F, Kinds, {}>;\n",
      held, kAlias, integrator_type(dynamics.integrator, "RatesOf<F, Kinds>", "RatesOf<F, Kinds>"));
}

// The older inputs that are only handed on. They add little code.
std::size_t count_idle_delays(const problem::Model& model) {
  std::vector<Id> equations = model.plant.dynamics.equations;
  if (const problem::Dynamics* own = model.controller_dynamics())
    equations.insert(equations.end(), own->equations.begin(), own->equations.end());
  std::vector<int> delays = model.delays;
  for (const Id id : model.graph.variables(equations)) {
    const int slot = model.graph[id].index - model.modelled_states();
    if (model.graph[id].group == problem::kState && slot >= 0 && slot < std::ssize(delays))
      delays[static_cast<std::size_t>(slot)] = 0;
  }
  return static_cast<std::size_t>(std::ranges::count_if(delays, [](int delay) { return delay > 1; }));
}

}  // namespace

FunctionSet::FunctionSet(const problem::Model& model, bool second_order)
    : model_(model),
      second_order_(second_order),
      graph_(model.graph),
      writer_(graph_),
      data_(model.data),
      idle_delays_(count_idle_delays(model)) {
  for (int i = 0; i < model.controller_states(); ++i)
    controller_states_.push_back(graph_.variable(problem::kState, i));
  for (std::size_t i = 0; i < model.inputs.size(); ++i)
    inputs_.push_back(graph_.variable(problem::kInput, static_cast<int>(i)));
}

Id FunctionSet::datum(double value) {
  data_.push_back(value);
  return graph_.variable(problem::kData, static_cast<int>(data_.size()) - 1);
}

std::vector<Id> FunctionSet::with_inputs(std::vector<Id> states) const {
  states.insert(states.end(), inputs_.begin(), inputs_.end());
  return states;
}

std::string FunctionSet::add_function(std::string_view role, const FunctionSpec& spec) {
  const GeneratedFunction function =
      generate_function(graph_, writer_, spec, static_cast<int>(model_.parameters.size()));
  text_ += function.text;
  shapes_.emplace_back(spec.name, function.shape);
  operations_ += function.operations;
  if (operations_ > kMostOperations) {
    throw InputError(fmt::format(
        "{}: with their derivatives, the expressions take more than the limit of {} operations. "
        "Simplify the model{}",
        model_.name, kMostOperations, second_order_ ? ", or do without second-order sensitivities" : ""));
  }
  if (!spec.jacobian_only)
    small_ = small_ && spec.variables.size() <= kSmallVariables + idle_delays_ &&
             spec.variables.size() <= kLongestUnrolled && spec.rows.size() <= kSmallRows;
  return fmt::format("  using {} = {};\n", role, spec.name);
}

std::string FunctionSet::add_dynamics(const std::string& name, const problem::Dynamics& dynamics,
                                      const std::vector<Id>& variables, bool with_extended) {
  if (dynamics.integrator.method == Integrator::Method::kRadau) {
    small_ = small_ && dynamics.equations.size() * static_cast<std::size_t>(dynamics.integrator.stages) <=
                           kSmallRadauUnknowns;
  }
  const std::string alias = add_function(
      "Dynamics",
      {.name = name, .outputs = dynamics.equations, .variables = variables, .with_extended = with_extended});
  // The first function with these patterns lends them. One that has an extension is also integrated as that.
  const auto first = std::ranges::find(shapes_, shapes_.back().second, &NamedShape::second);
  return alias + integrator_members(dynamics, first->first == name || with_extended ? "F" : first->first);
}

}  // namespace gnmpc::runtime
