#include "check/scaling.hpp"

#include <fmt/core.h>

#include <cmath>

#include "check/names.hpp"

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

void report_parameters(const problem::Model& model, const Indices& parameters, const std::string& effect,
                       std::string remedy, CheckResult& result) {
  result.findings.push_back(
      {Severity::kWarning, "scaling",
       fmt::format("one step of training in {} {}", describe_parameters(model, parameters), effect),
       std::move(remedy), parameter_names(model, parameters)});
}

}  // namespace

void check_parameter_scales(const Subject& subject, const Effects& effects, CheckResult& result) {
  const problem::Model& model = subject.model();
  // Plain Newton steps and those of `auto` do not depend on the parameters' units.
  if (subject.training.is_auto() || !subject.training.trust_region ||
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

}  // namespace gnmpc::checks
