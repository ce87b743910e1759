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
// So does a bound this large and this many times the other. [0, 1e9] may well be a power in watts.
constexpr double kHugeBound = 1e8;
constexpr double kLopsided = 1e6;

// The values of one expression per state, with all random numbers at their low end and at their high end.
// NaN where there is none.
std::vector<std::array<double, 2>> extremes(const problem::Model& model,
                                            const std::vector<problem::Id>& ids) {
  const problem::Plant& plant = model.plant;
  const std::vector<double> signals = tabulate_signals(model, {model.start_time}, 0, 1, 0);
  std::vector<double> random(plant.random_sources.size());
  std::vector<double> draws(plant.draws.size());
  const double time = model.start_time;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kData] = model.data;
  variables[problem::kSignal] = signals;
  variables[problem::kDraw] = draws;
  variables[problem::kRandom] = random;
  variables[problem::kTime] = {&time, 1};
  const auto evaluate = [&](problem::Id id) {
    return expression::Program(model.graph, {&id, 1}).run(variables)[0];
  };

  std::vector<std::array<double, 2>> values(ids.size());
  for (const std::size_t end : {0U, 1U}) {
    const double side = end == 0 ? -1 : 1;
    std::ranges::transform(plant.random_sources, random.begin(), [&](const problem::RandomSource& source) {
      return source.normal ? 2 * side : 0.5 + 0.49 * side;
    });
    for (std::size_t i = 0; i < draws.size(); ++i) draws[i] = evaluate(plant.draws[i].value);
    for (std::size_t i = 0; i < ids.size(); ++i)
      values[i].at(end) = ids[i] == problem::kNoNode ? NAN : evaluate(ids[i]);
  }
  return values;
}

std::vector<double> initial_magnitudes(const problem::Model& model) {
  std::vector<double> magnitudes;
  for (const auto& ends : extremes(model, model.plant.initial)) {
    magnitudes.push_back(0);
    for (const double value : ends) {
      if (std::abs(value) < kNoBound) magnitudes.back() = std::max(magnitudes.back(), std::abs(value));
    }
  }
  return magnitudes;
}

// How much each state varies by its initial value and its noise. A draw from all of the range is the default,
// and says no more than the bounds do.
std::vector<double> state_spreads(const problem::Model& model) {
  std::vector<double> spreads(model.states.size());
  for (const auto* ids : {&model.plant.initial, &model.plant.noise, &model.plant.sensor_noise}) {
    if (ids == &model.plant.sensor_noise && model.observer) continue;  // that noise is by measurement
    for (std::size_t i = 0; const auto& [low, high] : extremes(model, *ids)) {
      const double spread = std::abs(high - low);
      const double share = spread / (model.states[i].max - model.states[i].min);
      const bool by_default = ids == &model.plant.initial && std::abs(share - 0.98) < 1e-3;
      if (std::isfinite(spread) && !by_default) spreads[i] = std::max(spreads[i], spread);
      ++i;
    }
  }
  return spreads;
}

double typical_size(const problem::Quantity& quantity, double initial) {
  const double range = plain_range(quantity);
  if (range > 0 && std::isfinite(range) && (initial == 0 || range < kWideRange * std::max(initial, 1.0)))
    return range;
  if (initial != 0) return initial;
  const double near = std::min(std::abs(quantity.min), std::abs(quantity.max));
  return near < kNoBound ? near : 0;
}

}  // namespace

double plain_range(const problem::Quantity& quantity) {
  const double near = std::min(std::abs(quantity.min), std::abs(quantity.max));
  const double range = quantity.max - quantity.min;
  const bool lopsided = near > 0 && range >= kHugeBound && range > kLopsided * near;
  return lopsided || !(range < kNoBound) ? problem::kInfinity : range;
}

std::vector<double> typical_sizes(const problem::Model& model) {
  std::vector<double> sizes = initial_magnitudes(model);
  for (std::size_t i = 0; i < sizes.size(); ++i) sizes[i] = typical_size(model.states[i], sizes[i]);
  for (const problem::Quantity& input : model.inputs) sizes.push_back(typical_size(input, 0));
  for (std::size_t i = 0; i < model.previous_inputs.size(); ++i) {
    sizes[static_cast<std::size_t>(model.modelled_states()) + i] =
        sizes[model.states.size() + static_cast<std::size_t>(model.previous_inputs[i])];
  }
  return sizes;
}

Scales solver_scales(const problem::Model& model) {
  Scales scales;
  const std::vector<double> sizes = typical_sizes(model);
  const std::vector<double> spreads = state_spreads(model);
  for (std::size_t i = 0; i < static_cast<std::size_t>(model.controller_states()); ++i) {
    scales.spread.push_back(spreads[i]);
    scales.range.push_back(model.states[i].max - model.states[i].min);
  }
  for (const problem::Quantity& input : model.inputs) {
    scales.spread.push_back(0);
    scales.range.push_back(input.max - input.min);
    scales.input_min.push_back(input.min);
    scales.input_max.push_back(input.max);
  }
  for (const int index : plant_state_order(model)) {
    const double size = sizes[static_cast<std::size_t>(index)];
    const double spread = spreads[static_cast<std::size_t>(index)];
    scales.plant_scale.push_back(spread > 0 ? spread : size > 0 ? std::min(size, 1.0) : 1e-3);
  }
  return scales;
}

}  // namespace gnmpc::runtime
