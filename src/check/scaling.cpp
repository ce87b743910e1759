#include "check/scaling.hpp"

#include <fmt/core.h>

#include <cmath>

#include "check/names.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::checks {
namespace {

// The trust region lets each parameter move by about the learning rate, whose default is this.
constexpr double kUsualStep = 0.1;
// How far such a step moves the action, in units of its size.
constexpr double kViolent = 100;
constexpr double kSlight = 1e-3;
constexpr double kFaint = 1e-6;
// A parameter of this many steps is out of training's reach.
constexpr double kManySteps = 1e3;

// Values this small beside the solver's unit, or changes this small beside the values, lose half their
// digits.
constexpr double kLost = 1e-5;
// Values below this are zero but for rounding, and those this near a bound are held off it by the barrier.
constexpr double kLostInRounding = 1e-13;
constexpr double kAtBound = 1e-8;

void report_parameters(const problem::Model& model, const Indices& parameters, const std::string& effect,
                       std::string remedy, CheckResult& result) {
  result.findings.push_back(
      {Severity::kWarning, "scaling",
       fmt::format("one step of training in {} {}", describe_parameters(model, parameters), effect),
       std::move(remedy), parameter_names(model, parameters)});
}

bool is_tiny(const problem::Quantity& quantity, const Extent& extent, double typical_size) {
  const double unit = typical_size > 0 ? std::min(typical_size, 1.0) : 1;
  const bool at_bound =
      extent.high - quantity.min < kAtBound * unit || quantity.max - extent.low < kAtBound * unit;
  return !at_bound && extent.magnitude() > kLostInRounding && extent.magnitude() < kLost * unit;
}

bool is_offset(const Extent& extent) {
  const double change = (extent.high - extent.low) / extent.magnitude();
  return change > kAtBound && change < kLost;
}

}  // namespace

void check_parameter_scales(const Subject& subject, const Effects& effects, CheckResult& result) {
  const problem::Model& model = subject.model();
  // Plain Newton steps and those of `auto` do not depend on the parameters' units.
  if (subject.training.method == "auto" || !subject.training.trust_region ||
      std::ranges::max(effects.strengths) == 0)
    return;
  const double step = subject.training.learning_rate.value_or(kUsualStep);
  Indices strong;
  Indices weak;
  double most = 0;
  double most_of_weak = 0;
  for (const Indices& block : parameter_blocks(model)) {
    // An array often has a few faint elements, so faintness is judged by its strongest.
    double strongest = 0;
    for (const std::size_t i : block) strongest = std::max(strongest, step * effects.strengths[i]);
    most = std::max(most, strongest);
    for (const std::size_t i : block) {
      const double move = step * effects.strengths[i];
      const bool out_of_reach = std::abs(subject.parameters[i]) > kManySteps * step && move < kSlight;
      if (move > kViolent) strong.push_back(i);
      if (move == 0 || !(out_of_reach || strongest < kFaint)) continue;
      weak.push_back(i);
      most_of_weak = std::max(most_of_weak, move);
    }
  }
  const std::string relative = "Let training change a relative amount, as in k = \"(1 + theta_k) * k0\", or ";
  if (!strong.empty()) {
    report_parameters(model, strong, fmt::format("moves the action by up to {:.2g} times its size", most),
                      relative + "multiply the parameter by a small number where it is used", result);
  }
  if (!weak.empty()) {
    report_parameters(model, weak,
                      fmt::format("moves the action by at most {:.2g} of its size", most_of_weak),
                      relative + "multiply the parameter by a large number where it is used", result);
  }
  if (strong.empty() && weak.empty())
    result.passed.emplace_back("the parameters' scales suit training's steps");
}

void check_variable_scales(const problem::Model& model, const Sample& sample, CheckResult& result) {
  const std::vector<double> typical = runtime::typical_sizes(model);
  const std::vector<Extent> states = extents(sample, &Visit::state);
  const std::vector<Extent> actions = extents(sample, &Visit::action);
  std::vector<std::string> tiny;
  std::vector<std::string> offset;
  for (std::size_t i = 0; i < static_cast<std::size_t>(model.shared_states); ++i) {
    if (is_tiny(model.states[i], states[i], typical[i])) tiny.push_back(model.states[i].name);
    if (is_offset(states[i])) offset.push_back(model.states[i].name);
  }
  for (std::size_t i = 0; i < actions.size(); ++i) {
    if (is_tiny(model.inputs[i], actions[i], typical[states.size() + i]))
      tiny.push_back(model.inputs[i].name);
  }
  if (!tiny.empty()) {
    result.findings.push_back({Severity::kWarning, "scaling",
                               fmt::format("the values of {} stay below {:g} of the size that the solver "
                                           "infers from bounds and initial values, so its "
                                           "tolerances may be too coarse",
                                           join_some(tiny), kLost),
                               "Give `min` and `max` near the values that occur, or choose a smaller unit",
                               tiny});
  }
  if (!offset.empty()) {
    result.findings.push_back(
        {Severity::kNote, "scaling",
         fmt::format(
             "the changes of {} stay below {:g} of the values, so the solver resolves them with few digits",
             join_some(offset), kLost),
         "If these changes matter, make the state the deviation from its operating point", offset});
  }
  if (tiny.empty() && offset.empty())
    result.passed.emplace_back("the sizes of the states and inputs suit the solver");
}

}  // namespace gnmpc::checks
