#include "rollout/summary.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "rollout/along_trajectories.hpp"
#include "rollout/diagnosis.hpp"
#include "rollout/failed_solve.hpp"

namespace gnmpc::rollout {
namespace {

void set_returns(std::vector<double> returns, Evaluation& evaluation) {
  const auto count = static_cast<double>(returns.size());
  for (const double value : returns) evaluation.mean_return += value;
  evaluation.mean_return /= count;
  double squares = 0;
  for (const double value : returns)
    squares += (value - evaluation.mean_return) * (value - evaluation.mean_return);
  evaluation.standard_error = count > 1 ? std::sqrt(squares / (count - 1) / count) : 0;
  evaluation.returns = std::move(returns);
}

void set_derivatives(const std::vector<double>& sums, std::size_t size, const Request& request,
                     Evaluation& evaluation) {
  const auto count = static_cast<double>(request.episodes.count);
  auto next = sums.begin();
  for (std::size_t i = 0; i < size; ++i) evaluation.gradient.push_back(*next++ / count);
  for (const double mean : evaluation.gradient) {
    const double variance = std::max(*next++ / count - mean * mean, 0.0);
    evaluation.gradient_standard_error.push_back(count > 1 ? std::sqrt(variance / (count - 1)) : 0);
  }
  const auto next_matrix = [&] {
    Matrix matrix(size, size);
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j <= i; ++j) matrix(i, j) = matrix(j, i) = *next++ / count;
    }
    return matrix;
  };
  if (request.derivatives >= Derivatives::kGaussNewton) evaluation.gauss_newton = next_matrix();
  if (request.derivatives >= Derivatives::kNewton) evaluation.newton_term = next_matrix();
}

RequirementSamples samples_of(const problem::Model& model, const Request& request, Tally& tally) {
  RequirementSamples samples;
  for (auto& [sample, sums] : tally.requirements) {
    if (request.differentiates_requirements()) {
      Evaluation means;
      set_derivatives(sums.total(), model.parameters.size(),
                      {.episodes = request.episodes, .derivatives = Derivatives::kGaussNewton}, means);
      sample.band = request.bands[samples.size()];
      sample.curvature = std::move(means.gauss_newton);
    }
    sample.exact =
        model.plant.random_sources.empty() && !request.episodes.scenarios && !request.from_elsewhere;
    samples.push_back(std::move(sample));
  }
  return samples;
}

Trajectories make_trajectories(const problem::Model& model, const Request& request,
                               std::span<const std::size_t> true_states, std::vector<double> values) {
  Trajectories table{{"episode", "step"}, {}};
  for (int i = 0; i < model.controller_states(); ++i)
    table.columns.push_back(model.states[static_cast<std::size_t>(i)].name);
  for (const problem::Quantity& input : model.inputs) table.columns.push_back(input.name);
  table.columns.emplace_back("reward");
  for (const std::size_t i : true_states) table.columns.push_back("true(" + model.states[i].name + ")");
  for (const problem::Measurement& measurement : model.measurements)
    table.columns.push_back(measurement.column);
  if (shows_time(model, request)) table.columns.emplace_back(kTimeColumn);
  for (std::size_t i = 0; request.from_log && i < model.signals.size(); ++i)
    table.columns.push_back(model.signals[i].name);
  table.rows.columns = table.columns.size();
  table.rows.rows = values.size() / table.rows.columns;
  table.rows.values = std::move(values);
  return table;
}

std::vector<FailedSolve> explain_failures(const runtime::Kernel& kernel, const Request& request,
                                          const Tally& tally) {
  std::vector<FailedSolve> failures;
  for (const auto& [episode, step, status, culprit, state] : tally.failures)
    failures.push_back({episode, step, state, status_name(status), explain_status(kernel, status, culprit)});
  for (FailedSolve& failure : failures) {
    if (!request.from_log && start_times_vary(kernel.model(), request.episodes))
      failure.start_time = start_time_of(kernel.model(), request.episodes, failure.episode);
  }
  return failures;
}

// How far the threads got past the limit depends on their schedule, so nothing past it is kept.
Evaluation given_up(const runtime::Kernel& kernel, const Request& request, const Tally& tally) {
  Evaluation evaluation;
  evaluation.solves = request.episodes.count * request.episodes.steps;
  evaluation.failed_solves = request.most_failures.value_or(0) + 1;
  evaluation.failures = explain_failures(kernel, request, tally);
  evaluation.failures.resize(
      std::min(tally.failures.size(), static_cast<std::size_t>(evaluation.failed_solves)));
  return evaluation;
}

}  // namespace

Evaluation summarise(const runtime::Kernel& kernel, const Request& request, Tally tally,
                     std::span<const std::size_t> true_states) {
  const problem::Model& model = kernel.model();
  if (request.gives_up_after(tally.counts.failed_solves)) return given_up(kernel, request, tally);
  if (!tally.fault.empty()) throw ComputationError(fmt::format("{}: {}", model.name, tally.fault));

  Evaluation evaluation;
  set_returns(std::move(tally.returns), evaluation);
  if (request.derivatives != Derivatives::kNone)
    set_derivatives(tally.sums.total(), model.parameters.size(), request, evaluation);
  if (request.trajectories)
    evaluation.trajectories = make_trajectories(model, request, true_states, std::move(tally.trajectories));
  if (!tally.episode_gradients.empty()) {
    evaluation.episode_gradients.rows = evaluation.returns.size();
    evaluation.episode_gradients.columns = model.parameters.size();
    evaluation.episode_gradients.values = std::move(tally.episode_gradients);
  }
  if (!model.requirements.empty())
    evaluation.samples = std::make_shared<const RequirementSamples>(samples_of(model, request, tally));
  evaluation.solves = tally.counts.solves;
  evaluation.mean_length =
      static_cast<double>(evaluation.solves) / static_cast<double>(evaluation.returns.size());
  evaluation.ended_early = std::ssize(tally.ending_rewards);
  for (const double reward : tally.ending_rewards)
    evaluation.ending_reward += reward / static_cast<double>(evaluation.ended_early);
  evaluation.failed_solves = tally.counts.failed_solves;
  evaluation.saturated_steps = tally.counts.saturated_steps;
  evaluation.solver_iterations = tally.counts.solver_iterations;
  evaluation.failures = explain_failures(kernel, request, tally);
  evaluation.warnings = find_warnings(evaluation, request, std::move(tally.gradient_norms));
  for (const problem::FileWarning& warning : model.warnings) evaluation.warnings.push_back(warning.text);
  return evaluation;
}

}  // namespace gnmpc::rollout
