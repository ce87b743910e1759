#include "rollout/episodes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "gnmpc/error.hpp"

namespace gnmpc::rollout {

Episodes training_episodes(const problem::Model& model, std::shared_ptr<const problem::Scenarios> scenarios) {
  Episodes episodes{
      .count = model.training.episodes, .steps = model.training.steps, .seed = model.training.seed};
  if (scenarios) {
    episodes.count = scenarios->episodes;
    if (scenarios->steps > 1) episodes.steps = scenarios->steps;
    episodes.scenarios = std::move(scenarios);
  }
  return episodes;
}

Episodes validation_episodes(const Episodes& training, std::int64_t count) {
  return {
      .count = count, .steps = training.steps, .seed = training.seed, .batch = Episodes::kValidationBatch};
}

bool draws_all_of(const problem::Model& model, const problem::Scenarios& scenarios) {
  using Target = problem::Scenarios::Target;
  const problem::Plant& plant = model.plant;
  return std::ranges::all_of(scenarios.columns, [&](const problem::Scenarios::Column& column) {
    const auto index = static_cast<std::size_t>(column.index);
    const problem::Id formula = column.target == Target::kInitial       ? plant.initial[index]
                                : column.target == Target::kDraw        ? plant.draws[index].value
                                : column.target == Target::kNoise       ? plant.noise[index]
                                : column.target == Target::kSensorNoise ? plant.sensor_noise[index]
                                                                        : plant.start_time;
    return formula != problem::kNoNode &&
           std::ranges::any_of(model.graph.variables({&formula, 1}), [&](problem::Id id) {
             return model.graph[id].group == problem::kRandom || model.graph[id].group == problem::kDraw;
           });
  });
}

bool start_times_vary(const problem::Model& model, const Episodes& episodes) {
  return model.draws_start_time || (episodes.scenarios && episodes.scenarios->has_start_times());
}

bool has_start_times(const problem::Model& model, const Episodes& episodes) {
  return model.plant.start_time != problem::kNoNode || start_times_vary(model, episodes);
}

double start_time_of(const problem::Model& model, const Episodes& episodes, std::int64_t episode) {
  if (episodes.scenarios && !std::isnan(episodes.scenarios->start_time(episode)))
    return episodes.scenarios->start_time(episode);
  if (!model.draws_start_time) return model.start_time;
  std::vector<double> random;
  for (const problem::RandomSource& source : model.plant.random_sources) {
    const RandomKey key = RandomKey(episodes.seed)
                              .with(episodes.batch)
                              .with(source.key)
                              .with(static_cast<std::uint64_t>(episode));
    random.push_back(source.normal ? key.normal() : key.uniform());
  }
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kData] = model.data;
  variables[problem::kRandom] = random;
  const double time = model.plant.rounded_start(
      expression::Program(model.graph, {&model.plant.start_time, 1}).run(variables)[0]);
  if (model.can_start_at(time)) return time;
  throw ComputationError(fmt::format(
      "{}: episode {} draws the start time {:.6g}. [plant] start_time must be from 0 to {:g} steps",
      model.name, episode, time, problem::kMaxStartSteps));
}

EpisodeDrawer::EpisodeDrawer(const problem::Model& model, Episodes episodes)
    : model_(&model),
      episodes_(std::move(episodes)),
      random_(model.plant.random_sources.size()),
      initial_(model.plant.initial.size()),
      draws_(model.plant.draws.size()),
      noise_(model.plant.noise.size()),
      sensor_noise_(model.plant.sensor_noise.size()) {
  const problem::Plant& plant = model.plant;
  for (const problem::RandomSource& source : plant.random_sources) {
    keys_.push_back(RandomKey(episodes_.seed).with(episodes_.batch).with(source.key));
  }
  for (std::size_t i = 0; i < draws_.size(); ++i)
    add_recipe(Target::kDraw, i, plant.draws[i].per_step, plant.draws[i].value);
  for (std::size_t i = 0; i < initial_.size(); ++i) add_recipe(Target::kInitial, i, false, plant.initial[i]);
  for (std::size_t i = 0; i < noise_.size(); ++i) add_recipe(Target::kNoise, i, true, plant.noise[i]);
  for (std::size_t i = 0; i < sensor_noise_.size(); ++i)
    add_recipe(Target::kSensorNoise, i, true, plant.sensor_noise[i]);
}

void EpisodeDrawer::add_recipe(Target target, std::size_t index, bool per_step, problem::Id value) {
  const bool has_formula = value != problem::kNoNode;
  const std::span<const problem::Id> formula(&value, has_formula ? 1 : 0);
  Recipe recipe{target, index, per_step, -1, {model_->graph, formula}, {}};
  for (std::size_t i = 0; episodes_.scenarios && i < episodes_.scenarios->columns.size(); ++i) {
    const problem::Scenarios::Column& column = episodes_.scenarios->columns[i];
    if (column.target == target && column.index == static_cast<int>(index))
      recipe.column = static_cast<int>(i);
  }
  const std::int64_t given_episodes = episodes_.scenarios ? episodes_.scenarios->episodes : 1;
  for (std::int64_t episode = 0; !has_formula && episode < given_episodes; ++episode) {
    if (!std::isnan(given(recipe, episode, 0))) continue;
    throw InputError(
        fmt::format("{}: the state '{}' has no initial value: give it one in [plant.initial], or both bounds",
                    model_->name, model_->states[index].name));
  }
  if (recipe.column < 0 && has_formula && model_->graph.is_constant(value, 0)) return;
  for (const problem::Id id : model_->graph.variables(formula)) {
    const expression::Node& variable = model_->graph[id];
    if (variable.group == problem::kRandom)
      recipe.sources.push_back(static_cast<std::size_t>(variable.index));
  }
  recipes_.push_back(std::move(recipe));
}

// NaN if the value is to be drawn.
double EpisodeDrawer::given(const Recipe& recipe, std::int64_t episode, int step) const {
  const problem::Scenarios* scenarios = episodes_.scenarios.get();
  if (recipe.column < 0 || step >= scenarios->steps) return std::numeric_limits<double>::quiet_NaN();
  const auto row = static_cast<std::size_t>(episode % scenarios->episodes * scenarios->steps + step);
  return scenarios->values[row * scenarios->columns.size() + static_cast<std::size_t>(recipe.column)];
}

std::vector<double>& EpisodeDrawer::values_of(Target target) {
  if (target == Target::kInitial) return initial_;
  if (target == Target::kDraw) return draws_;
  return target == Target::kNoise ? noise_ : sensor_noise_;
}

void EpisodeDrawer::draw(std::int64_t episode, int step, double time, std::span<const double> signals) {
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kData] = model_->data;
  variables[problem::kSignal] = signals;
  variables[problem::kDraw] = draws_;
  variables[problem::kRandom] = random_;
  variables[problem::kTime] = {&time, 1};
  for (Recipe& recipe : recipes_) {
    if (step > 0 && !recipe.per_step) continue;
    double value = given(recipe, episode, step);
    if (std::isnan(value)) {
      for (const std::size_t source : recipe.sources) {
        const RandomKey key =
            keys_[source].with(static_cast<std::uint64_t>(episode)).with(static_cast<std::uint64_t>(step));
        random_[source] = model_->plant.random_sources[source].normal ? key.normal() : key.uniform();
      }
      value = recipe.formula.run(variables)[0];
    }
    values_of(recipe.target)[recipe.index] = value;
  }
  // The scenario may have given prev(u).
  const auto previous = std::span(initial_).subspan(static_cast<std::size_t>(model_->modelled_states()));
  for (std::size_t slot = 0; step == 0 && slot < model_->delays.size(); ++slot) {
    if (model_->delays[slot] > 1) previous[slot] = previous[model_->newer_input(slot)];
  }
}

}  // namespace gnmpc::rollout
