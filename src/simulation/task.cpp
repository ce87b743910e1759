#include "simulation/task.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "simulation/contents.hpp"
#include "training/auto/metric.hpp"

namespace gnmpc::simulation {
namespace {

bool sets_key(const Problem& problem, std::string_view key) {
  const std::vector<std::string>& keys = problem.contents().model->training_keys;
  return std::ranges::find(keys, key) != keys.end();
}

}  // namespace

training::Task bare_task(const Problem& problem) {
  if (problem.parameters().empty())
    throw InputError(fmt::format("{} has no [parameters], so there is nothing to train", problem.name()));
  const auto model = problem.contents().model;
  training::Task task{.settings = problem.training(),
                      .start = problem.parameters(),
                      .parameters = problem.layout().parameters};
  for (std::size_t i = 0; i < task.start.size(); ++i) {
    if (!std::ranges::binary_search(model->trained, i))
      task.parameters[i].min = task.parameters[i].max = task.start[i];
  }
  if (task.settings.method == "auto") {
    task.metric = [model, metric = std::make_shared<const training::ParameterMetric>(*model)](
                      std::span<const double> parameters, const Trajectories& trajectories) {
      return (*metric)(parameters, trajectories);
    };
  }
  return task;
}

void add_rollouts(training::Task& task, const Problem& problem, const ClosedLoop& loop,
                  const rollout::Request& request, const Plant* plant) {
  task.copies = plant != nullptr ? static_cast<std::int64_t>(plant->copies()) : 1;
  task.episodes = (request.episodes.count + task.copies - 1) / task.copies * task.copies;
  task.steps = request.episodes.steps;
  task.rollout = [&loop, request](std::span<const double> parameters, const training::Batch& batch) {
    rollout::Request this_one = request;
    this_one.episodes.batch = batch.series;
    this_one.episodes.first = batch.first;
    this_one.episodes.count = batch.count;
    this_one.derivatives = batch.derivatives;
    this_one.damping = batch.damping;
    this_one.most_failures = batch.most_failures;
    this_one.advise_on_damping = !batch.for_auto;
    this_one.episode_gradients = batch.for_auto;
    this_one.trajectories = request.trajectories || batch.for_auto;
    return loop.run(parameters, this_one);
  };

  const int validation_episodes =
      plant == nullptr || sets_key(problem, "validation_episodes") ? task.settings.validation_episodes : 0;
  if (validation_episodes > 0) {
    rollout::Request fresh = request;
    fresh.episodes = rollout::validation_episodes(request.episodes, validation_episodes);
    fresh.derivatives = Derivatives::kNone;
    fresh.trajectories = false;
    task.fresh_rollout = [&loop, fresh](std::span<const double> parameters) {
      return loop.run(parameters, fresh);
    };
  }
}

std::vector<std::string> unused_setting_warnings(const Problem& problem) {
  std::vector<std::string> warnings;
  std::vector<std::string_view> unused;
  for (const char* key :
       {"episodes", "iterations", "learning_rate", "resample", "beta1", "beta2", "eta", "trust_region"}) {
    if (problem.training().method == "auto" && sets_key(problem, key)) unused.emplace_back(key);
  }
  if (!unused.empty()) {
    warnings.push_back(fmt::format(
        "the method \"auto\" sizes its own batches and steps, and does not use [training] {}. Limit it with "
        "`max_episodes`, or name another `method`",
        fmt::join(unused, ", ")));
  }
  if (sets_key(problem, "exploration") && problem.training().estimator != "critic")
    warnings.emplace_back("[training] exploration is used only with estimator = \"critic\"");
  return warnings;
}

}  // namespace gnmpc::simulation
