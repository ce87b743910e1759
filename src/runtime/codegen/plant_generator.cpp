#include "runtime/codegen/plant_generator.hpp"

#include <fmt/format.h>

#include "runtime/codegen/model_generator.hpp"

namespace gnmpc::runtime {

std::string generate_plant(FunctionSet& functions) {
  const problem::Model& model = functions.model();
  expression::Graph& graph = functions.graph();
  std::vector<Id> states;
  for (const int index : plant_state_order(model)) states.push_back(graph.variable(problem::kState, index));
  const Id reward = model.plant.reward != problem::kNoNode ? model.plant.reward : graph.constant(0);
  std::string members = fmt::format("  static constexpr int kStates = {}, kSharedStates = {}, kDraws = {};\n",
                                    states.size(), model.shared_states, model.plant.draws.size());
  members +=
      functions.add_dynamics("PlantDynamics", model.plant.dynamics, functions.with_inputs(states), false);
  return members +
         functions.add_function("Reward", {"RewardFunction", {reward}, functions.with_inputs(states), true});
}

}  // namespace gnmpc::runtime
