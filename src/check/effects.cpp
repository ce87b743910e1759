#include "check/effects.hpp"

#include <fmt/core.h>

#include <cmath>

#include "check/names.hpp"
#include "check/solves.hpp"
#include "rollout/random.hpp"

namespace gnmpc::checks {
namespace {

// The barrier lets an inactive constraint move the action by a little less than this.
constexpr double kNoEffect = 1e-8;
// Bounds this much wider than the input's values stand for "no bound".
constexpr double kWideRange = 1e3;
// An input that stays this near 0 is only off it by rounding or the barrier.
constexpr double kAtZero = 1e-9;
constexpr double kNudge = 0.05;

double size_of(double parameter) { return std::max(1.0, std::abs(parameter)); }

double input_size(const problem::Quantity& input, const Extent& extent) {
  const double range = input.max - input.min;
  const double magnitude = extent.magnitude() > kAtZero ? extent.magnitude() : 1;
  return range > 0 && range < kWideRange * std::max(magnitude, 1.0) ? range : magnitude;
}

// By unequal amounts, so that no symmetry survives.
std::vector<double> nudged(const Subject& subject, const Indices& idle) {
  std::vector<double> values(subject.parameters.begin(), subject.parameters.end());
  for (const std::size_t i : idle) {
    const problem::Parameter& parameter = subject.model().parameters[i];
    const double step = kNudge * size_of(values[i]) * (0.5 + rollout::RandomKey(i).uniform());
    values[i] =
        values[i] + step <= parameter.max ? values[i] + step : std::max(values[i] - step, parameter.min);
  }
  return values;
}

}  // namespace

Effects measure_effects(const problem::Model& model, std::span<const double> parameters, const Sample& sample,
                        const std::vector<Solution>& solutions) {
  const std::vector<Extent> actions = extents(sample, &Visit::action);
  Effects effects{Matrix(0, parameters.size()), std::vector<double>(parameters.size())};
  Matrix& rows = effects.sensitivities;
  for (const Solution& solution : solutions) {
    if (!solution.solved()) continue;
    ++effects.visits;
    for (std::size_t input = 0; input < actions.size(); ++input, ++rows.rows) {
      const double size = input_size(model.inputs[input], actions[input]);
      for (std::size_t i = 0; i < rows.columns; ++i)
        rows.values.push_back(solution.d_parameters(input, i) / size);
    }
  }
  for (std::size_t i = 0; i < rows.columns && rows.rows > 0; ++i) {
    double length = 0;
    for (std::size_t row = 0; row < rows.rows; ++row) length = std::hypot(length, rows(row, i));
    const double strength = length / std::sqrt(static_cast<double>(rows.rows));
    if (strength * size_of(parameters[i]) > kNoEffect) effects.strengths[i] = strength;
  }
  return effects;
}

void check_idle_parameters(const Subject& subject, const Sample& episodes, const Sample& sample,
                           const Effects& effects, CheckResult& result) {
  const problem::Model& model = subject.model();
  if (std::ranges::count(effects.strengths, 0.0) == 0) {
    result.passed.emplace_back("every parameter moves the action");
    return;
  }
  const std::vector<bool> unused = unused_parameters(model);  // these have their own finding
  Indices idle;
  for (std::size_t i = 0; i < unused.size(); ++i) {
    if (effects.strengths[i] == 0 && !unused[i]) idle.push_back(i);
  }
  if (idle.empty()) return;

  const std::vector<double> nearby = nudged(subject, idle);
  const Effects there =
      measure_effects(model, nearby, sample, solve_visits(subject, episodes, sample, nearby));
  Indices stationary;
  Indices dead;
  for (const std::size_t i : idle) (there.strengths[i] > 0 ? stationary : dead).push_back(i);

  if (!dead.empty()) {
    result.findings.push_back({Severity::kWarning, "parameters",
                               fmt::format("at {} sampled states, the action does not depend on {}",
                                           effects.visits, describe_parameters(model, dead)),
                               "Look for a constraint that is never active, an input that never leaves its "
                               "bound, or a constant term of the "
                               "cost. Start the episodes where the parameter matters, or move it to [define]",
                               parameter_names(model, dead)});
  }
  if (!stationary.empty()) {
    result.findings.push_back(
        {Severity::kWarning, "parameters",
         fmt::format("the action does not depend on {} at the present values, though it does nearby. With a "
                     "gradient of "
                     "zero, training may never move them",
                     describe_parameters(model, stationary)),
         "Start from other values: a parameter that is squared, or multiplied by another, is stuck at 0",
         parameter_names(model, stationary)});
  }
}

}  // namespace gnmpc::checks
