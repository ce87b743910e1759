#include "runtime/transcription/typical_sizes.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "expression/program.hpp"
#include "runtime/codegen/model_generator.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::runtime {
namespace {

// Bounds this much wider than the initial values, or this large, stand for "no bound".
constexpr double kWideRange = 1e3;
constexpr double kNoBound = 1e15;

// The size of each initial value, with all random numbers at their low end and at their high end.
std::vector<double> initial_magnitudes(const problem::Model& model) {
  const problem::Plant& plant = model.plant;
  const std::vector<double> signals = tabulate_signals(model, 0, 1);
  std::vector<double> random(plant.random_sources.size());
  std::vector<double> draws(plant.draws.size());
  const double time = 0;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kData] = model.data;
  variables[problem::kSignal] = signals;
  variables[problem::kDraw] = draws;
  variables[problem::kRandom] = random;
  variables[problem::kTime] = {&time, 1};
  const auto evaluate = [&](problem::Id id) {
    return expression::Program(model.graph, {&id, 1}).run(variables)[0];
  };

  std::vector<double> magnitudes(model.states.size());
  for (const double side : {-1.0, 1.0}) {
    std::ranges::transform(plant.random_sources, random.begin(), [&](const problem::RandomSource& source) {
      return source.normal ? 2 * side : 0.5 + 0.49 * side;
    });
    for (std::size_t i = 0; i < draws.size(); ++i) draws[i] = evaluate(plant.draws[i].value);
    for (std::size_t i = 0; i < magnitudes.size(); ++i) {
      const double value = plant.initial[i] == problem::kNoNode ? 0 : evaluate(plant.initial[i]);
      if (std::isfinite(value) && std::abs(value) < kNoBound)
        magnitudes[i] = std::max(magnitudes[i], std::abs(value));
    }
  }
  return magnitudes;
}

double typical_size(const problem::Quantity& quantity, double initial) {
  const double range = quantity.max - quantity.min;
  if (range > 0 && range < kNoBound && (initial == 0 || range < kWideRange * std::max(initial, 1.0)))
    return range;
  double size = initial;
  for (const double bound : {quantity.min, quantity.max}) {
    if (size == 0 && std::abs(bound) < kNoBound) size = std::abs(bound);
  }
  return size;
}

}  // namespace

std::vector<double> typical_sizes(const problem::Model& model) {
  std::vector<double> sizes = initial_magnitudes(model);
  for (std::size_t i = 0; i < sizes.size(); ++i) sizes[i] = typical_size(model.states[i], sizes[i]);
  for (const problem::Quantity& input : model.inputs) sizes.push_back(typical_size(input, 0));
  for (std::size_t i = 0; i < model.previous_inputs.size(); ++i) {
    sizes[static_cast<std::size_t>(model.shared_states) + i] =
        sizes[model.states.size() + static_cast<std::size_t>(model.previous_inputs[i])];
  }
  return sizes;
}

Scales solver_scales(const problem::Model& model) {
  Scales scales;
  const std::vector<double> sizes = typical_sizes(model);
  const auto add_variable = [&](const problem::Quantity& quantity, double size) {
    scales.scale.push_back(size > 0 ? size : 1);
    scales.scale_is_known.push_back(size > 0 ? 1 : 0);
    scales.inverse_range.push_back(quantity.max > quantity.min ? 1 / (quantity.max - quantity.min) : 0);
  };
  for (std::size_t i = 0; i < static_cast<std::size_t>(model.controller_states()); ++i)
    add_variable(model.states[i], sizes[i]);
  for (std::size_t i = 0; i < model.inputs.size(); ++i) {
    add_variable(model.inputs[i], sizes[model.states.size() + i]);
    scales.input_min.push_back(model.inputs[i].min);
    scales.input_max.push_back(model.inputs[i].max);
  }
  for (const int index : plant_state_order(model)) {
    const double size = sizes[static_cast<std::size_t>(index)];
    scales.plant_scale.push_back(size > 0 ? std::min(size, 1.0) : 1e-3);
  }
  return scales;
}

}  // namespace gnmpc::runtime
