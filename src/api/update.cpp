#include "gnmpc/update.hpp"

#include <fmt/core.h>

#include <optional>

#include "analysis/evidence.hpp"
#include "problem/logs/log.hpp"
#include "report/phrases.hpp"
#include "rollout/requirements/verdict.hpp"
#include "runs/run_folder.hpp"
#include "runs/run_report.hpp"
#include "runs/setup.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"
#include "simulation/request.hpp"
#include "simulation/task.hpp"
#include "training/from_log.hpp"
#include "training/requirements/linearised.hpp"

namespace gnmpc {
namespace {

Evaluation evaluate_logged(const Problem& problem, const training::Task& task,
                           const std::filesystem::path& path, const std::vector<double>& ran, double damping,
                           const UpdateOptions& options) {
  const problem::Log log = problem::read_log(path, *problem.contents().model);
  if (options.notify && !log.note.empty()) options.notify(log.note);
  const Derivatives derivatives =
      std::max(training::needed_derivatives(problem.training()), Derivatives::kGaussNewton);
  rollout::Request request = simulation::training_request(problem, {}, derivatives, options.threads);
  request.episodes.count = std::ssize(log.episodes);
  request.episodes.steps = 0;
  for (const auto& episode : log.episodes)
    request.episodes.steps = std::max(request.episodes.steps, static_cast<int>(episode.rewards.size()));
  request.damping = damping;
  request.advise_on_gradient = !problem.training().is_auto();
  request.trajectories = request.episode_gradients = true;
  request.margins = !task.requirements.empty();
  request.choose_bands = [&task](const RequirementSamples& samples) {
    return training::constrained::bands_for(task, samples);
  };
  simulation::check_memory(problem, request, true);
  return black_box::evaluate_log(simulation::make_learner(problem, request, options.notify), log, ran,
                                 request);
}

// The first log's closed loop is handed on from report to report.
reports::Evidence earlier_evidence(const Problem& problem, const training::Progress& progress,
                                   const std::filesystem::path& folder) {
  reports::RunRecord earlier = runs::run_record(problem, {.history = progress.history});
  if (!progress.history.empty()) runs::read_run_record(folder, earlier);
  return earlier.evidence;
}

void keep_first_log(const reports::Evidence& earlier, reports::Evidence& evidence) {
  evidence.loops[0] = earlier.loops[0];
  evidence.summaries[0] = earlier.summaries[0];
  for (const reports::Violation& old : earlier.violations) {
    if (old.share[0] == 0) continue;
    auto same = std::ranges::find(evidence.violations, old.name, &reports::Violation::name);
    if (same == evidence.violations.end()) same = evidence.violations.insert(same, {old.name, old.unit});
    same->share[0] = old.share[0];
    same->worst[0] = old.worst[0];
  }
}

reports::RunRecord record_of_logs(const Problem& start, const training::Progress& progress,
                                  const Evaluation& batch, const UpdateResult& update,
                                  const reports::Evidence& earlier) {
  reports::RunRecord run = runs::run_record(
      start, {.parameters = update.logged_parameters,
              .chosen_row = progress.history.size() - 1,
              .history = progress.history,
              .same_episodes = false,
              .stop_message = fmt::format("Each iteration is a log. {} {}.",
                                          update.held_back ? "The next step was held back. It was"
                                                           : "The parameters proposed next are",
                                          reports::prediction_text(update)),
              .warnings = update.warnings,
              .failures = batch.failures,
              .episodes = progress.logged_episodes,
              .requirements = update.requirements});
  const bool first = progress.history.size() == 1;
  const Trajectories none;
  run.evidence = analysis::compare_loops(start, {first ? batch.trajectories : none, update.logged_parameters},
                                         {batch.trajectories, update.logged_parameters},
                                         "the episodes of the first and the latest log");
  if (!first) keep_first_log(earlier, run.evidence);
  analysis::add_effects(batch.gauss_newton, progress.history.front().parameters, update.logged_parameters,
                        run.evidence);
  return run;
}

}  // namespace

UpdateResult update(const Problem& problem, const std::filesystem::path& log, const UpdateOptions& options) {
  std::optional<runs::RunFolder> folder;
  training::Progress progress;
  if (!options.run_folder.empty()) {
    const training::Setup setup = runs::describe_update(problem);
    folder.emplace(problem, setup,
                   TrainOptions{.run_folder = options.run_folder, .existing_run = ExistingRun::kResume});
    if (!options.overwrite)
      progress = runs::progress_from(folder->read_checkpoint(), options.run_folder.string(), setup, problem);
  }
  UpdateResult result{.logged_parameters = simulation::parameters_or_default(problem, options.parameters),
                      .run_folder = options.run_folder.string()};
  if (options.parameters.empty() && !progress.history.empty()) result.logged_parameters = progress.target;
  const std::vector<double>& ran = result.logged_parameters;

  training::Task task = simulation::bare_task(problem.with_parameters(ran));
  task.start = progress.history.empty() ? ran : progress.history.front().parameters;
  task.steps = task.settings.steps;
  const Evaluation batch = evaluate_logged(
      problem, task, log, ran, progress.automatic ? progress.automatic->climb.damping : task.settings.damping,
      options);
  const reports::Evidence earlier = earlier_evidence(problem, progress, options.run_folder);
  result.warnings = batch.warnings;
  for (std::size_t k = 0; k < task.requirements.size(); ++k) {
    result.requirements.push_back(
        rollout::judge(task.requirements[k], (*batch.samples)[k], rollout::kWholeRisk, {}));
    if (result.requirements[k].verdict == JudgedRequirement::Verdict::kBroken)
      result.warnings.push_back(result.requirements[k].message);
  }
  const training::Prediction prediction =
      training::learn_from_log(task, progress, ran, batch,
                               [&result](const std::string& warning) { result.warnings.push_back(warning); });

  result.parameters = progress.target;
  result.episodes = std::ssize(batch.returns);
  result.mean_return = batch.mean_return;
  result.standard_error = batch.standard_error;
  result.failed_solves = batch.failed_solves;
  result.predicted_gain = prediction.gain;
  result.gain_standard_error = prediction.standard_error;
  result.held_back = prediction.held_back;
  result.predicted_values = prediction.values;
  result.history = progress.history;
  if (folder) {
    folder->save(progress, result.parameters);
    runs::write_run_report(record_of_logs(problem, progress, batch, result, earlier), folder->path());
  }
  return result;
}

}  // namespace gnmpc
