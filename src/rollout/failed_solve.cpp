#include "rollout/failed_solve.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "expression/characters.hpp"
#include "rollout/unsolved_rules.hpp"
#include "runtime/transcription/degree.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::rollout {
namespace {

using expression::Op;
using kernel::KinkKind;
using problem::Id;
using problem::Model;
using Method = problem::Integrator::Method;

// In the order of kernel::Status.
constexpr std::array kStatusNames = {
    "solved",    "infeasible",    "iteration limit", "line search failed", "not a number",
    "unbounded", "not a minimum", "no derivative",   "inaccurate",         "observer failed"};

// On one line, and cut short between two characters.
std::string excerpt(std::string_view text) {
  constexpr std::size_t kLongest = 100;
  std::string line;
  for (std::size_t offset = 0; offset < text.size();) {
    if (line.size() >= kLongest) return line + " …";
    const std::size_t bytes = std::max<std::size_t>(expression::character_at(text, offset).bytes, 1);
    line += static_cast<unsigned char>(text[offset]) < ' ' ? " " : text.substr(offset, bytes);
    offset += bytes;
  }
  return line;
}

std::string name_kink(const Model& model, const runtime::MpcKink& kink) {
  const KinkKind kind = kink.use.kind;
  const char* noun = kind == KinkKind::kJump ? "jump" : kind == KinkKind::kRoot ? "root" : "kink";
  for (const problem::Formula& formula : model.nonsmooth_formulas) {
    if (kink.origin >= formula.first && kink.origin < formula.end)
      return fmt::format("the {} in {} = \"{}\" ({})", noun, formula.label, excerpt(formula.text),
                         formula.place);
  }
  return fmt::format("a {} of the controller's expressions", noun);
}

std::string_view reformulation(kernel::KinkUse use) {
  if (use.is_knot)
    return "A table has corners at its ends, and a linear one at every point. Extend it beyond where the "
           "plan goes, and give the controller a spline() of few points";
  if (use.kind == KinkKind::kCorner && !use.in_dynamics) {
    return "Where the cost or a constraint wants max(a, b) small, put a new input t in its place, with the "
           "constraints t >= a and t >= b; abs(x) is max(x, -x). Or smooth the kink, with "
           "sqrt(x^2 + width^2) for abs(x)";
  }
  switch (use.kind) {
    case KinkKind::kJump:
      return "Replace a comparison such as x > 0 by the smooth step 0.5 * (1 + tanh(x / width)); or, if it "
             "only picks "
             "a coefficient by an input's sign, split that input in two, u = up - down, each with min = 0";
    case KinkKind::kCorner:
    case KinkKind::kBranch:
      return "Split the quantity into two inputs, x = up - down, each with min = 0; or smooth the kink, with "
             "sqrt(x^2 + width^2) for abs(x)";
    case KinkKind::kNorm:
    case KinkKind::kRoot:
      break;
  }
  return "Smooth it by a small floor, as in sqrt(x + 1e-4), or take the root itself as the variable";
}

std::vector<Id> controller_expressions(const Model& model) {
  if (!model.mpc) return model.policy;
  std::vector<Id> roots = model.mpc->dynamics.equations;
  roots.insert(roots.end(), {model.mpc->stage_cost, model.mpc->terminal_cost});
  for (const auto* constraints : {&model.mpc->constraints, &model.mpc->terminal_constraints}) {
    for (const problem::Constraint& constraint : *constraints) roots.push_back(constraint.residual);
  }
  return roots;
}

// The controller's operations that have a limited domain or can overflow.
std::set<std::string_view> partial_operations(const Model& model) {
  std::set<std::string_view> names;
  for (const Id id : model.graph.reachable(controller_expressions(model))) {
    const Op op = model.graph[id].op;
    if (op == Op::kDivide && !model.graph.is_constant(model.graph[id].operands[1]))
      names.insert("a division");
    if (op == Op::kPower) names.insert("a power");
    for (const Op partial : {Op::kExp, Op::kSinh, Op::kCosh, Op::kLog10, Op::kLog, Op::kSqrt, Op::kTan,
                             Op::kAsin, Op::kAcos, Op::kAtan2}) {
      if (op == partial) names.insert(describe(op).name);
    }
  }
  return names;
}

std::vector<std::string> inputs_without_bounds(const Model& model) {
  std::vector<std::string> names;
  for (const problem::Quantity& input : model.inputs) {
    if (std::isinf(runtime::plain_range(input))) names.push_back(input.name);
  }
  return names;
}

// Those that no curved term of the stage cost reads.
std::vector<std::string> inputs_without_weight(const Model& model) {
  if (!model.mpc) return {};
  std::vector<Id> curved;
  const runtime::Degrees degrees = runtime::degrees(model.graph, {model.mpc->stage_cost});
  const auto is_curved = [&](Id id) { return degrees.at(id) > 1; };
  for (const auto& entry : degrees) {
    const Id id = entry.first;
    if (is_curved(id) && std::ranges::none_of(model.graph[id].arguments(), is_curved)) curved.push_back(id);
  }
  std::vector<bool> weighted(model.inputs.size());
  for (const Id id : model.graph.variables(curved)) {
    if (model.graph[id].group == problem::kInput)
      weighted[static_cast<std::size_t>(model.graph[id].index)] = true;
  }
  std::vector<std::string> names;
  for (std::size_t i = 0; i < weighted.size(); ++i) {
    if (!weighted[i]) names.push_back(model.inputs[i].name);
  }
  return names;
}

std::string some_of(const std::vector<std::string>& names) {
  constexpr std::ptrdiff_t kMost = 5;
  const std::ptrdiff_t shown = std::min(std::ssize(names), kMost);
  return fmt::format("{}{}", fmt::join(names.begin(), names.begin() + shown, ", "),
                     std::ssize(names) > kMost ? ", …" : "");
}

bool has_integrator(const Model& model) {
  return model.mpc && model.mpc->dynamics.integrator.method != Method::kDiscrete;
}

std::string easier_problem(const Model& model) {
  return has_integrator(model)
             ? "shorten the horizon, or if the model is stiff give its integrator more steps"
             : "shorten the horizon";
}

std::string explain_not_a_number(const Model& model) {
  const std::set<std::string_view> suspects = partial_operations(model);
  return fmt::format(
      "an expression of the controller, or its derivative, is not finite at this state. {}{}{}",
      suspects.empty()
          ? "Look for a state or a number that is so large that it overflows"
          : fmt::format("Look for an argument outside the domain of {}", fmt::join(suspects, ", ")),
      has_integrator(model) ? ", or give the integrator more steps" : "",
      blame_rules(model, controller_expressions(model)));
}

std::string explain_no_derivative(const runtime::Kernel& kernel) {
  const Model& model = kernel.model();
  const std::string_view cause = "the action is right, but it has no derivative here";
  for (const runtime::MpcKink& kink : kernel.generated().kinks) {
    if (kink.use.kind == KinkKind::kRoot)
      return fmt::format("{}: {} may be infinitely steep. {}", cause, name_kink(model, kink),
                         reformulation(kink.use));
  }
  if (const std::vector<std::string> idle = inputs_without_weight(model); !idle.empty())
    return fmt::format("{}: the optimum may not be unique. Give {} some weight in the cost", cause,
                       some_of(idle));
  return fmt::format("{}. Look for an expression that is infinitely steep{}", cause,
                     model.mpc ? ", or constraints that leave no room between them" : "");
}

std::string explain_observer_fault(const Model& model, int fault) {
  switch (fault) {
    case kernel::kNoPrediction:
      return fmt::format(
          "the controller's model has no finite value or slope at the estimate, so the observer held the "
          "estimate for this step. "
          "Start [observer] initial inside the model's domain, or guard the model, as in log(max(x, 1e-6)){}",
          model.controller_dynamics()->integrator.method == Method::kDiscrete
              ? ""
              : ", or give mpc.integrator more steps");
    case kernel::kNoExpectedReading:
      return "the controller's formula for a measurement has no finite value or slope at the estimate, so "
             "the observer left "
             "this step's readings out. Start [observer] initial inside that formula's domain, or guard it";
    case kernel::kIgnoredReading:
      return "a reading differs from the Kalman filter's prediction, but the filter holds both to be exact, "
             "and so ignored it. "
             "Give the states some [observer] process_std";
    default:
      return model.observer->method == problem::Observer::Method::kKalman
                 ? "the Kalman filter's covariance or correction is not finite, so the observer left it out. "
                   "Look for an entry of [observer] "
                   "that has no value at these parameters, or for an unstable state that no sensor sees"
                 : "the observer's correction is not finite, so it was left out. Look for a gain that has no "
                   "value at these "
                   "parameters, or that makes the observer unstable";
  }
}

}  // namespace

std::string status_name(int status) { return kStatusNames.at(static_cast<std::size_t>(status)); }

std::string explain_status(const runtime::Kernel& kernel, int status, int culprit) {
  const Model& model = kernel.model();
  // What follows a cause that a kink can have.
  const auto unless_on_a_kink = [&](std::string_view cause, std::string_view remedy) {
    if (culprit < 0) return fmt::format("{}. {}", cause, remedy);
    const runtime::MpcKink& kink = kernel.generated().kinks.at(static_cast<std::size_t>(culprit));
    return fmt::format("{}; the plan lies on {}. {}", cause, name_kink(model, kink), reformulation(kink.use));
  };
  switch (status) {
    case kernel::kInfeasible:
      return fmt::format(
          "no plan from this state meets {}. If noise or model error can push the plant there, make it soft: "
          "give it a `penalty`",
          kernel.generated().rows.at(static_cast<std::size_t>(culprit)));
    case kernel::kIterationLimit:
      return unless_on_a_kink("the solver did not converge within its iterations",
                              fmt::format("Raise the limit (mpc.max_iterations is {}), or {}",
                                          model.mpc->max_iterations, easier_problem(model)));
    case kernel::kLineSearchFailed:
      return unless_on_a_kink("no step improved the plan",
                              "Check that the model is sound at this state, or " + easier_problem(model)) +
             blame_rules(model, controller_expressions(model));
    case kernel::kNotANumber:
      return explain_not_a_number(model);
    case kernel::kUnbounded: {
      const std::vector<std::string> free = inputs_without_bounds(model);
      return free.empty() ? "the plan's states grow without limit. Bound them, or shorten the horizon"
                          : fmt::format(
                                "the MPC's cost falls without limit. Bound {}, or look for a term of the "
                                "cost with the wrong sign",
                                some_of(free));
    }
    case kernel::kNotAMinimum:
      return unless_on_a_kink("the solver stopped only where the problem curves downwards",
                              "Look for a term of the cost with the wrong sign");
    case kernel::kNoDerivative:
      return explain_no_derivative(kernel);
    case kernel::kInaccurate:
      return "rounding errors leave the action uncertain, as double precision has only 16 digits. Measure a "
             "state that is far larger than its changes from a nearer origin, or bring terms of the cost "
             "that are over 1e12 apart closer together";
    case kernel::kObserverFailed:
      return explain_observer_fault(model, culprit);
    default:
      return "";
  }
}

}  // namespace gnmpc::rollout
