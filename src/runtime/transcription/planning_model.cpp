#include "runtime/transcription/planning_model.hpp"

#include <array>

#include "expression/program.hpp"

namespace gnmpc::runtime {
namespace {

// How many stages share the first input.
int first_block_length(const problem::Model& model) {
  const problem::Mpc& mpc = *model.mpc;
  if (mpc.holds_input == problem::kNoNode) return 1;
  expression::Program holds_input(model.graph, std::vector{mpc.holds_input});
  double stage = 1;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kData] = model.data;
  variables[problem::kStage] = {&stage, 1};
  while (stage < mpc.horizon && holds_input.run(variables)[0] != 0) ++stage;
  return static_cast<int>(stage);
}

}  // namespace

problem::Model planning_model(const problem::Model& model, bool first_action_is_given) {
  problem::Model planning = model;
  planning.mpc->is_for_planner = true;
  planning.observer.reset();
  planning.plant.measurements.clear();
  if (!first_action_is_given) return planning;
  planning.mpc->given_stages = first_block_length(model);
  for (const problem::Quantity& input : model.inputs) planning.parameters.push_back({input.name});
  return planning;
}

}  // namespace gnmpc::runtime
