#include "runtime/codegen/plant_generator.hpp"

#include <fmt/format.h>

#include "kernel/adaptive_call.hpp"
#include "runtime/codegen/model_generator.hpp"
#include "runtime/transcription/mpc_functions.hpp"
#include "runtime/transcription/switches.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::runtime {
namespace {

// Its outputs are in the order of kernel::SwitchedShape.
FunctionSpec switching_function(const SwitchedRates& switched, std::vector<Id> variables, Id time) {
  std::vector<Id> outputs = switched.rates;
  for (const auto part : {&Switch::surface, &Switch::drift, &Switch::drift_at_zero}) {
    for (const Switch& each : switched.switches) outputs.push_back(each.*part);
  }
  outputs.insert(outputs.end(), switched.roots.begin(), switched.roots.end());
  outputs.insert(outputs.end(), switched.alarms.begin(), switched.alarms.end());
  variables.push_back(time);
  return {.name = "SwitchingFunction", .outputs = outputs, .variables = variables, .jacobian_only = true};
}

std::string add_plant_dynamics(FunctionSet& functions, const std::vector<Id>& variables) {
  const problem::Model& model = functions.model();
  problem::Dynamics dynamics = model.plant.dynamics;
  const bool has_rates = dynamics.integrator.method != problem::Integrator::Method::kDiscrete;
  SwitchedRates switched;
  if (has_rates) {
    const Scales scales = solver_scales(model);
    std::vector<Id> sizes;
    for (const double size : scales.plant_scale) sizes.push_back(functions.datum(size));
    std::vector<Id> held;
    for (std::size_t i = 0; i < dynamics.equations.size(); ++i) {
      if (!dynamics.is_rate(i)) held.push_back(variables[i]);
    }
    switched = find_switches(functions.graph(), rates_of(functions.graph(), dynamics),
                             {.states = std::span(variables).first(dynamics.equations.size()),
                              .held = held,
                              .sizes = sizes,
                              .first_side = static_cast<int>(model.plant.draws.size()),
                              .chatter_rate = functions.datum(kernel::kFastestChatter / model.sample_time)});
    for (std::size_t i = 0; i < dynamics.equations.size(); ++i) {
      if (dynamics.is_rate(i)) dynamics.equations[i] = switched.rates_with_kinks[i];
    }
  }
  std::string orders;
  for (const Switch& each : switched.switches) orders += fmt::format("{}, ", each.second_order);
  std::string members = fmt::format(
      "  static constexpr bool kHasRates = {};\n"
      "  static constexpr int kSwitches = {}, kKinks = {}, kRoots = {}, kAlarms = {};\n"
      "  static constexpr bool kSecondOrderSwitch[] = {{{}false}};\n",
      has_rates, switched.switches.size(), switched.kinks, switched.roots.size(), switched.alarms.size(),
      orders);
  members += functions.add_dynamics("PlantDynamics", dynamics, variables, false);
  if (switched.switches.empty() && switched.roots.empty() && switched.alarms.empty()) return members;
  const Id time = functions.graph().variable(problem::kTime, 0);
  return members + functions.add_function("Switching", switching_function(switched, variables, time));
}

}  // namespace

std::string generate_plant(FunctionSet& functions) {
  const problem::Model& model = functions.model();
  expression::Graph& graph = functions.graph();
  std::vector<Id> states;
  for (const int index : plant_state_order(model)) states.push_back(graph.variable(problem::kState, index));
  const std::vector<Id> variables = functions.with_inputs(states);
  const Id reward = model.plant.reward != problem::kNoNode ? model.plant.reward : graph.constant(0);
  std::string members = fmt::format("  static constexpr int kStates = {}, kSharedStates = {}, kDraws = {};\n",
                                    states.size(), model.shared_states, model.plant.draws.size());
  members += add_plant_dynamics(functions, variables);
  if (!model.plant.measurements.empty())
    members += functions.add_function("Measurement", {"SensorFunction", model.plant.measurements, variables});
  const bool ends = model.plant.end_when != problem::kNoNode;
  members += fmt::format("  static constexpr bool kEnds = {};\n", ends);
  if (ends) {
    members +=
        functions.add_function("EndWhen", {"EndWhenFunction", {model.plant.end_when}, variables, true});
    members += functions.add_function("FinalReward",
                                      {"FinalRewardFunction", {model.plant.final_reward}, variables, true});
  }
  return members + functions.add_function("Reward", {"RewardFunction", {reward}, variables, true});
}

}  // namespace gnmpc::runtime
