#include "problem/resolve/plant.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "problem/document/fields.hpp"
#include "problem/resolve/builtins.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/resolve/dynamics.hpp"
#include "problem/resolve/first_step.hpp"
#include "problem/resolve/measurements.hpp"

namespace gnmpc::problem {
namespace {

void store(const Array& value, const Block& block, std::vector<Id>& per_state) {
  std::ranges::copy(value.elements, per_state.begin() + static_cast<std::ptrdiff_t>(block.start));
}

// Uniform within the bounds, by the same random numbers as a uniform() in the file would use.
Array default_initial(Draft& draft, const Block& block, const std::string& key, Id unbounded) {
  Array value = draft.variables(kState, block.shape, block.start);
  for (std::size_t i = 0; i < value.elements.size(); ++i) {
    Id& element = value.elements[i];
    const Id low = bound_of(draft, element, false);
    const Id high = bound_of(draft, element, true);
    const bool bounded = low != kNoNode && high != kNoNode;
    element =
        bounded ? draw_uniform(draft, expression::element_name(key, block.shape, i), low, high) : unbounded;
  }
  return value;
}

std::vector<Id> build_initial(Draft& draft) {
  const Value& table = table_at(draft.root, {"plant", "initial"});
  std::vector<Block> blocks = plant_states(draft);
  const std::size_t true_states = blocks.size();
  blocks.insert(blocks.end(), draft.remembered_inputs.begin(), draft.remembered_inputs.end());
  std::vector<std::string> names;
  for (const Block& block : blocks) {
    names.push_back(names.size() < true_states ? block.entry->key : "prev(" + block.entry->key + ")");
  }
  check_targets(table, {names.begin(), names.end()}, "state");

  // The controller's own states keep this 0, which nothing reads.
  std::vector<Id> initial(draft.model.states.size(), draft.model.graph.constant(0));
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    const std::string key = fmt::format("initial({})", names[i]);
    if (const Value* formula = table.find(names[i])) {
      store(evaluate_draw(draft, *formula, blocks[i].shape, key), blocks[i], initial);
    } else {
      const Id unbounded = i < true_states ? kNoNode : draft.model.graph.constant(0);
      store(default_initial(draft, blocks[i], key, unbounded), blocks[i], initial);
    }
  }
  const Model& model = draft.model;
  const auto previous = std::span(initial).subspan(static_cast<std::size_t>(model.modelled_states()));
  for (std::size_t slot = 0; slot < model.delays.size(); ++slot) {
    if (model.delays[slot] > 1) previous[slot] = previous[model.newer_input(slot)];
  }
  return initial;
}

std::vector<Id> build_noise(Draft& draft, std::string_view kind, const std::vector<Block>& states,
                            std::size_t size, std::string_view noun) {
  const Value& table = table_at(draft.root, {"plant", kind});
  check_targets(table, names_of(states), noun);
  std::vector<Id> noise(size, draft.model.graph.constant(0));
  for (const Block& state : states) {
    if (const Value* formula = table.find(state.entry->key)) {
      store(evaluate_draw(draft, *formula, state.shape, fmt::format("{}({})", kind, formula->key)), state,
            noise);
    }
  }
  return noise;
}

bool has_comparison(const expression::Graph& graph, Id formula) {
  return std::ranges::any_of(graph.reachable({&formula, 1}), [&graph](Id id) {
    return graph[id].op >= expression::Op::kLess && graph[id].op <= expression::Op::kIf;
  });
}

void build_ending(Draft& draft) {
  const Value& table = table_at(draft.root, {"plant"});
  const Value* condition = table.find("end_when");
  const Value* reward = table.find("final_reward");
  if (condition == nullptr && reward == nullptr) return;
  if (condition == nullptr) {
    fail_at(reward->place, "final_reward is paid when end_when holds, and there is no end_when",
            "to pay it after the last step, end the episode by the time, as in end_when = \"time() >= 60\"");
  }
  Plant& plant = draft.model.plant;
  plant.end_when = evaluate(draft, *condition, kEndCondition, {}).elements.front();
  const bool varies = (draft.facts.reads(plant.end_when) & (bit(kState) | bit(kInput))) != 0;
  if (varies && !has_comparison(draft.model.graph, plant.end_when))
    fail_at(condition->place, "end_when must be a condition", "compare two values, as in \"level > 2\"");
  plant.final_reward = reward != nullptr ? evaluate(draft, *reward, kFinalReward, {}).elements.front()
                                         : draft.model.graph.constant(0);
}

void build_start_time(Draft& draft) {
  const Value& table = table_at(draft.root, {"plant"});
  const Value* formula = table.find("start_time");
  const Value* every = table.find("start_every");
  if (formula == nullptr && every != nullptr)
    fail_at(every->key_place, "start_every rounds start_time, and there is no start_time");
  if (formula == nullptr) return;
  Model& model = draft.model;
  const Array value = evaluate_draw(draft, *formula, {}, "start_time()");
  check_role(draft, *formula, value, kEpisodeStart);
  model.plant.start_time = value.elements.front();
  if (every != nullptr) model.plant.start_every = read_positive(*every);
  model.draws_start_time = (draft.facts.reads(model.plant.start_time) & bit(kRandom)) != 0;
  if (model.draws_start_time) return;
  model.start_time = model.plant.rounded_start(FirstStep(model).moments(model.plant.start_time).mean);
  if (!model.can_start_at(model.start_time))
    reject(*formula, fmt::format("from 0 to {:g} steps", kMaxStartSteps));
}

}  // namespace

void build_plant(Draft& draft) {
  // The draws come first, so that those per episode are numbered before those per step.
  for (Symbol& symbol : draft.symbols.all()) {
    if (symbol.is_draw()) resolve(draft, {&symbol, Side::kPlant});
  }
  Model& model = draft.model;
  Plant& plant = model.plant;
  plant.dynamics = build_dynamics(draft, Side::kPlant);
  if (const Value* reward = table_at(draft.root, {"plant"}).find("reward")) {
    plant.reward = evaluate(draft, *reward, kReward, {}).elements.front();
  }
  build_ending(draft);
  build_start_time(draft);
  plant.initial = build_initial(draft);
  plant.noise = build_noise(draft, "noise", plant_states(draft), model.states.size(), "state");
  if (has_observer(draft.root)) {
    build_plant_measurements(draft);
    plant.sensor_noise =
        build_noise(draft, "sensor_noise", draft.measurements, model.measurements.size(), "measurement");
  } else {
    plant.sensor_noise = build_noise(draft, "sensor_noise", draft.shared_states,
                                     static_cast<std::size_t>(model.shared_states), "measured state");
  }
}

}  // namespace gnmpc::problem
