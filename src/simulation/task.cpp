#include "simulation/task.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rollout/jumps.hpp"
#include "simulation/contents.hpp"
#include "training/auto/metric.hpp"
#include "training/auto/physical_sizes.hpp"

namespace gnmpc::simulation {
namespace {

bool sets_key(const Problem& problem, std::string_view key) {
  const std::vector<std::string>& keys = problem.contents().model->training_keys;
  return std::ranges::find(keys, key) != keys.end();
}

rollout::Request request_for(rollout::Request request, const training::Batch& batch) {
  request.episodes.batch = batch.series;
  request.episodes.first = batch.first;
  request.episodes.count = batch.count;
  request.derivatives = batch.derivatives;
  request.damping = batch.damping;
  request.most_failures = batch.most_failures;
  request.failure_limit = batch.failure_limit;
  request.advise_on_gradient = !batch.in_detail;
  request.episode_gradients = batch.in_detail;
  request.trajectories = request.trajectories || batch.in_detail;
  if (batch.tolerance) request.tolerance = batch.tolerance;
  request.margins = batch.margins;
  request.bands = batch.bands;
  request.choose_bands = batch.choose_bands;
  if (batch.drawn) request.episodes.scenarios.reset();
  return request;
}

}  // namespace

training::Task bare_task(const Problem& problem) {
  if (problem.parameters().empty())
    throw InputError(fmt::format("{} has no [parameters], so there is nothing to train", problem.name()));
  const auto model = problem.contents().model;
  training::Task task{.settings = problem.training(),
                      .start = problem.parameters(),
                      .parameters = problem.layout().parameters,
                      .requirements = problem.layout().requirements};
  if (!task.requirements.empty() && task.settings.estimator == "critic") {
    throw InputError(problem.name() +
                     ": the critic estimates the return's gradient alone, so it cannot train to "
                     "[requirements]. Set [training] estimator = \"model\"");
  }
  for (std::size_t i = 0; i < task.start.size(); ++i) {
    if (!std::ranges::binary_search(model->trained, i))
      task.parameters[i].min = task.parameters[i].max = task.start[i];
  }
  if (task.settings.is_auto() || !task.requirements.empty()) {
    const auto metric = std::make_shared<const training::ParameterMetric>(*model);
    for (std::size_t i = 0; i < task.start.size(); ++i) task.weights.push_back(metric->is_weight(i));
    task.physical_sizes = training::physical_sizes(*model, task.start);
    task.metric = [model, metric](std::span<const double> parameters, const Trajectories& trajectories) {
      return (*metric)(parameters, trajectories);
    };
  }
  return task;
}

void add_rollouts(training::Task& task, const Problem& problem, const ClosedLoop& loop,
                  const rollout::Request& request, const Plant* plant) {
  task.settings.hidden_plant = task.settings.hidden_plant || plant != nullptr;
  task.copies = plant != nullptr ? static_cast<std::int64_t>(plant->copies()) : 1;
  task.episodes = (request.episodes.count + task.copies - 1) / task.copies * task.copies;
  task.steps = request.episodes.steps;
  if (request.episodes.scenarios &&
      !rollout::draws_all_of(*problem.contents().model, *request.episodes.scenarios))
    task.only_scenarios = request.episodes.count;
  task.rollout = [&loop, request](std::span<const double> parameters, const training::Batch& batch) {
    return loop.run(parameters, request_for(request, batch));
  };
  task.rollout_each = [&loop, request](std::span<const std::vector<double>> sets,
                                       const training::Batch& batch) {
    rollout::Request returns_only = request_for(request, batch);
    returns_only.trajectories = false;
    return loop.run_each(sets, returns_only);
  };
  if (const auto& mpc = problem.contents().model->mpc; mpc && request.tolerance)
    task.loosest_tolerance = mpc->tolerance.value_or(INFINITY);
  // A black box's trajectories lack the plant's own state.
  if (!task.settings.is_black_box()) {
    task.has_jump = [model = problem.contents().model, episodes = request.episodes](
                        std::span<const double> parameters, const Evaluation& batch) {
      return rollout::find_missed_jump(*model, parameters, episodes, batch.trajectories).has_value();
    };
  }

  const int validation_episodes =
      plant == nullptr || sets_key(problem, "validation_episodes") ? task.settings.validation_episodes : 0;
  if (validation_episodes > 0) {
    rollout::Request fresh = request;
    fresh.derivatives = Derivatives::kNone;
    task.fresh_rollout = [&loop, fresh](std::span<const double> parameters, std::int64_t count,
                                        bool trajectories) {
      rollout::Request some = fresh;
      some.episodes = rollout::validation_episodes(fresh.episodes, count);
      some.trajectories = trajectories;
      return loop.run(parameters, some);
    };
    task.sizes_validation =
        task.settings.is_auto() && task.requirements.empty() && !sets_key(problem, "validation_episodes");
  }
}

std::vector<std::string> unused_setting_warnings(const Problem& problem) {
  std::vector<std::string> warnings;
  std::vector<std::string_view> unused;
  for (const char* key :
       {"episodes", "iterations", "learning_rate", "resample", "beta1", "beta2", "eta", "trust_region"}) {
    if (problem.training().is_auto() && sets_key(problem, key)) unused.emplace_back(key);
  }
  if (!unused.empty()) {
    warnings.push_back(fmt::format(
        "the method \"auto\" sizes its own batches and steps, and does not use [training] {}. Limit it with "
        "`max_episodes`, or name another `method`",
        fmt::join(unused, ", ")));
  }
  if (sets_key(problem, "search") && !problem.training().is_auto())
    warnings.emplace_back("[training] search is used only with method = \"auto\"");
  if (sets_key(problem, "judging_episodes") && problem.layout().requirements.empty())
    warnings.emplace_back("[training] judging_episodes is used only with [requirements]");
  if (sets_key(problem, "exploration") && problem.training().estimator != "critic")
    warnings.emplace_back("[training] exploration is used only with estimator = \"critic\"");
  return warnings;
}

}  // namespace gnmpc::simulation
