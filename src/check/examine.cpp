#include "check/examine.hpp"

#include <fmt/core.h>

#include <cctype>
#include <chrono>
#include <functional>
#include <optional>

#include "check/effects.hpp"
#include "check/gradient.hpp"
#include "check/integrator_error.hpp"
#include "check/names.hpp"
#include "check/observer.hpp"
#include "check/redundancy.hpp"
#include "check/requirements.hpp"
#include "check/scaling.hpp"
#include "check/signals.hpp"
#include "check/solves.hpp"
#include "check/tolerance.hpp"
#include "gnmpc/error.hpp"
#include "rollout/jumps.hpp"

namespace gnmpc::checks {
namespace {

constexpr std::int64_t kEpisodes = 32;
constexpr int kMostSteps = 1000;
constexpr std::size_t kColdSolves = 256;
constexpr std::size_t kIntegratedVisits = 64;

ProblemSizes sizes_of(const problem::Model& model) {
  const auto seen = static_cast<std::size_t>(model.controller_states());
  return {.states = seen,
          .hidden_states = model.states.size() - seen,
          .inputs = model.inputs.size(),
          .parameters = model.parameters.size(),
          .signals = model.signals.size(),
          .horizon = model.mpc ? static_cast<std::size_t>(model.mpc->horizon) : 0,
          .constraints = model.mpc ? model.mpc->constraints.size() : 0,
          .terminal_constraints = model.mpc ? model.mpc->terminal_constraints.size() : 0,
          .measurements = model.measurements.size()};
}

// The rollout's messages say what happened, and in their last sentence what to do.
Finding loop_finding(Severity severity, const problem::Model& model, std::string text) {
  if (text.starts_with(model.name + ": ")) text.erase(0, model.name.size() + 2);
  std::size_t end = text.rfind(". ");
  if (end == std::string::npos) end = text.rfind(": ");
  if (end == std::string::npos) return {severity, "closed loop", text, "Mend it, and check again"};
  text[end + 2] = static_cast<char>(std::toupper(static_cast<unsigned char>(text[end + 2])));
  return {severity, "closed loop", text.substr(0, end), text.substr(end + 2)};
}

// Empty if the loop cannot run, with the reason in `fault`.
std::optional<Evaluation> try_loop(const Subject& subject, const rollout::Request& request,
                                   std::string& fault) {
  try {
    // Every rank must learn of a missing initial value, also one that gets no episodes.
    const rollout::EpisodeDrawer drawer(subject.model(), request.episodes);
    return rollout::run_closed_loop(subject.kernel, subject.parameters, request);
  } catch (const Error& error) {
    fault = error.what();
    return std::nullopt;
  }
}

// The first step alone often shows why a loop breaks down.
void check_first_step(const Subject& subject, CheckResult& result) {
  rollout::Request request = subject.shortened(kEpisodes, 1);
  request.trajectories = true;
  std::string fault;
  const std::optional<Evaluation> loop = try_loop(subject, request, fault);
  if (!loop) return;
  const Sample sample = rollout::visits_of(subject.model(), request.episodes, loop->trajectories);
  if (loop->failed_solves > 0) check_solves(*loop, {}, {}, result);
  check_integrators(subject, sample, result);
}

// An observer that diverges shows it in a few steps, before the loop breaks down.
void check_early_observer(const Subject& subject, CheckResult& result) {
  for (const int steps : {10, 2}) {
    rollout::Request request = subject.shortened(kEpisodes, steps);
    request.trajectories = true;
    std::string fault;
    if (const std::optional<Evaluation> loop = try_loop(subject, request, fault)) {
      check_observer(subject, rollout::visits_of(subject.model(), request.episodes, loop->trajectories),
                     result);
      return;
    }
  }
}

// Reports the warnings that training would give. False if it could not even start.
bool check_derivatives_exist(const Subject& subject, CheckResult& result) {
  rollout::Request request = subject.shortened(kEpisodes, kMostSteps);
  request.derivatives = Derivatives::kGradient;
  std::string fault;
  const std::optional<Evaluation> loop = try_loop(subject, request, fault);
  if (!loop) {
    result.findings.push_back(loop_finding(Severity::kError, subject.model(), fault));
    return false;
  }
  for (const std::string& warning : loop->warnings) {
    const bool has_own_finding =
        warning.find("solves failed") != std::string::npos ||
        std::ranges::count(subject.model().warnings, warning, &problem::FileWarning::text) > 0;
    if (!has_own_finding)
      result.findings.push_back(loop_finding(Severity::kWarning, subject.model(), warning));
  }
  return true;
}

void check_closed_loop(const Subject& subject, bool has_reward, CheckResult& result) {
  const problem::Model& model = subject.model();
  rollout::Request request = subject.shortened(kEpisodes, kMostSteps);
  request.trajectories = true;
  std::string fault;
  const std::optional<Evaluation> loop = try_loop(subject, request, fault);
  if (!loop) {
    // A file without a reward is meant for `solve` or another plant, and need not have a loop that runs.
    Finding finding = loop_finding(has_reward ? Severity::kError : Severity::kWarning, model, fault);
    finding.message.insert(0, "the closed loop cannot run, so most checks were left out: ");
    result.findings.push_back(std::move(finding));
    check_first_step(subject, result);
    if (model.observer) check_early_observer(subject, result);
    return;
  }
  result.passed.push_back(fmt::format("the closed loop runs for {} episodes of {} steps",
                                      request.episodes.count, request.episodes.steps));

  const Sample visits = rollout::visits_of(model, request.episodes, loop->trajectories);
  // Telling parameters apart takes several times as many sensitivities as there are of them.
  const Sample sample =
      thinned(visits, std::max(kColdSolves, 3 * model.parameters.size() / model.inputs.size()));
  const std::vector<Solution> solutions = solve_visits(subject, visits, sample, subject.parameters);
  check_solves(*loop, sample, solutions, result);
  if (has_reward) check_tolerance(subject, request, *loop, result);
  check_integrators(subject, thinned(visits, kIntegratedVisits), result);
  if (model.observer) check_observer(subject, visits, result);
  check_requirements(subject, *loop, result);
  if (model.parameters.empty()) return;

  const Effects effects = measure_effects(model, subject.parameters, sample, solutions);
  if (effects.visits > 0) {
    check_idle_parameters(subject, visits, sample, effects, result);
    check_redundancy(subject, effects, result);
    check_parameter_scales(subject, effects, result);
  }
  if (!has_reward || !check_derivatives_exist(subject, result)) return;
  if (const auto jump =
          rollout::find_missed_jump(model, subject.parameters, request.episodes, loop->trajectories)) {
    result.findings.push_back(loop_finding(Severity::kWarning, model, *jump));
    result.findings.back().topic = "gradient";
  }
  try {
    check_gradient(subject, effects, result);
  } catch (const ComputationError& error) {  // the undamped gradient may overflow where training's does not
    result.findings.push_back(loop_finding(Severity::kWarning, model, error.what()));
  }
}

// Everything but the gradient can be checked with a reward of zero.
runtime::Kernel with_zero_reward(const runtime::Kernel& kernel) {
  auto model = std::make_shared<problem::Model>(kernel.model());
  model->plant.reward = model->graph.constant(0);
  return {std::move(model), {.lanes = kernel.lanes()}};
}

}  // namespace

CheckResult examine(const Subject& subject) {
  const problem::Model& model = subject.model();
  const bool has_reward = model.plant.reward != problem::kNoNode;
  const runtime::Kernel kernel = has_reward ? subject.kernel : with_zero_reward(subject.kernel);
  const auto began = std::chrono::steady_clock::now();

  CheckResult result{.sizes = sizes_of(model)};
  check_names(model, result);
  check_signals(model, subject.request.episodes, result);
  check_disturbances(model, result);
  if (!has_reward) {
    result.findings.push_back({Severity::kNote, "closed loop",
                               "there is no reward, so the gradient was not checked",
                               "To evaluate or train on this plant, add `reward` to [plant]"});
  }
  if (model.parameters.empty()) {
    result.findings.push_back({Severity::kNote, "parameters", "there are no parameters",
                               "To train, move the numbers that may change to [parameters]"});
  }
  // Differences and ranks need full accuracy. The tolerance has a check of its own.
  rollout::Request exact = subject.request;
  exact.tolerance = 0;
  check_closed_loop({kernel, subject.parameters, subject.training, exact}, has_reward, result);

  std::ranges::stable_sort(result.findings, std::greater(), &Finding::severity);
  result.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  return result;
}

}  // namespace gnmpc::checks
