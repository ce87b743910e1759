#include "rollout/planning/action_limits.hpp"

#include <algorithm>
#include <cmath>

#include "rollout/first_stage.hpp"
#include "runtime/transcription/degree.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::rollout {
namespace {

// An action may miss a limit by this share of its size. That allows for one in single precision, and for the
// steps of a finite difference.
constexpr double kLeeway = 1e-5;

std::vector<problem::Constraint> hard_limits(const problem::Model& model) {
  std::vector<problem::Constraint> limits = model.mpc->constraints;
  std::erase_if(limits, [&](const problem::Constraint& limit) {
    return limit.penalty || !runtime::reads_an_input(model.graph, limit.residual);
  });
  return limits;
}

std::vector<problem::Id> residuals_of(const std::vector<problem::Constraint>& constraints) {
  std::vector<problem::Id> residuals(constraints.size());
  std::ranges::transform(constraints, residuals.begin(), &problem::Constraint::residual);
  return residuals;
}

double leeway_of(const problem::Quantity& input, double value) {
  const double range = runtime::plain_range(input);
  return kLeeway * std::max(std::abs(value), std::isfinite(range) ? range : 1);
}

}  // namespace

ActionLimits::ActionLimits(const problem::Model& model)
    : model_(model), constraints_(hard_limits(model)), residuals_(model.graph, residuals_of(constraints_)) {}

std::string ActionLimits::broken_by(std::span<const double> action, std::span<const double> state,
                                    std::span<const double> parameters, double time,
                                    std::span<const double> signals) {
  for (std::size_t c = 0; c < action.size(); ++c) {
    const problem::Quantity& input = model_.inputs[c];
    if (action[c] < input.min - leeway_of(input, action[c])) return "the lower bound on " + input.name;
    if (action[c] > input.max + leeway_of(input, action[c])) return "the upper bound on " + input.name;
  }
  if (constraints_.empty()) return "";

  std::vector<double> moved(action.begin(), action.end());
  const FirstStage stage{state, moved, parameters, time, signals};
  const std::span<const double> found = stage.run(model_, residuals_);
  const std::vector<double> residuals(found.begin(), found.end());
  std::vector<double> allowed(residuals.size());
  for (std::size_t c = 0; c < action.size(); ++c) {
    moved[c] += leeway_of(model_.inputs[c], action[c]);
    const std::span<const double> changed = stage.run(model_, residuals_);
    for (std::size_t i = 0; i < residuals.size(); ++i) {
      if (std::isfinite(changed[i])) allowed[i] += std::abs(changed[i] - residuals[i]);
    }
    moved[c] = action[c];
  }
  for (std::size_t i = 0; i < residuals.size(); ++i) {
    const bool is_kept = (constraints_[i].equality ? std::abs(residuals[i]) : residuals[i]) <= allowed[i];
    if (!is_kept) return "[mpc.constraints] " + constraints_[i].name;
  }
  return "";
}

}  // namespace gnmpc::rollout
