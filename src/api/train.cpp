#include "gnmpc/train.hpp"

#include <algorithm>
#include <optional>

#include "analysis/evidence.hpp"
#include "analysis/kept_batches.hpp"
#include "analysis/kept_validation.hpp"
#include "rollout/ranks.hpp"
#include "runs/run_folder.hpp"
#include "runs/run_report.hpp"
#include "runs/setup.hpp"
#include "simulation/arguments.hpp"
#include "simulation/request.hpp"
#include "simulation/task.hpp"
#include "training/auto/climber.hpp"
#include "training/ledger.hpp"
#include "training/loop.hpp"
#include "training/paper/update_rules.hpp"

namespace gnmpc {
namespace {

std::string from_first_rank(const std::string& own) {
  const std::vector<std::uint8_t> bytes = rollout::gather_from_all({own.begin(), own.end()}).front();
  return {bytes.begin(), bytes.end()};
}

// A signal reaches the ranks at different times, and they must stop at the same row.
bool on_every_rank(bool own) {
  const auto votes = rollout::gather_from_all({static_cast<std::uint8_t>(own)});
  return std::all_of(votes.begin(), votes.end(), [](const auto& vote) { return vote.front() != 0; });
}

// What the run will ask for at most.
rollout::Request largest_request(const Problem& problem, rollout::Request request) {
  if (!problem.layout().requirements.empty()) {
    request.derivatives = std::max(request.derivatives, Derivatives::kGaussNewton);
    request.trajectories = request.episode_gradients = true;
  }
  if (!problem.training().is_auto()) return request;
  request.episodes.count =
      std::min(training::kLargestAutoBatch, problem.training().episode_budget().value_or(0));
  request.trajectories = request.episode_gradients = true;
  return request;
}

}  // namespace

TrainingResult train(const Problem& problem, const TrainOptions& options) {
  const Problem start =
      problem.with_parameters(simulation::parameters_or_default(problem, options.parameters));
  training::Task task = simulation::bare_task(start);
  rollout::Request request = simulation::training_request(
      start, options.scenarios, training::needed_derivatives(start.training()), options.threads);
  // `auto` loosens the solves of its climbs, and judges them all at full accuracy.
  if (start.training().is_auto() && !simulation::is_black_box(start, options.plant)) request.tolerance = 0;

  std::optional<runs::RunFolder> folder;  // on rank 0 only
  std::string folder_name;
  training::Progress progress;
  if (!options.run_folder.empty() || !options.runs_directory.empty()) {
    const training::Setup setup =
        runs::describe_training(start, request.episodes.scenarios.get(), options.plant);
    if (rollout::rank() == 0) folder.emplace(start, setup, options);
    folder_name = from_first_rank(folder ? folder->path().string() : "");
    if (options.existing_run == ExistingRun::kResume)
      progress = runs::progress_from(from_first_rank(folder ? folder->read_checkpoint() : ""), folder_name,
                                     setup, start);
  } else if (options.existing_run == ExistingRun::kResume) {
    throw InputError("there is no run folder to resume from");
  }
  if (progress.history.empty()) progress.warnings = simulation::unused_setting_warnings(start);

  std::optional<analysis::KeptBatches> kept;
  request.trajectories = options.plant != nullptr && folder.has_value();
  const simulation::ClosedLoop loop(start, largest_request(start, request), options.plant, options.notify);
  simulation::add_rollouts(task, start, loop, request, options.plant);
  if (request.trajectories) kept.emplace().watch(task);
  analysis::KeptValidation validation;
  if (options.plant == nullptr && !folder_name.empty()) validation.watch(task, start.layout());
  if (progress.history.empty() && !task.settings.searches()) {
    if (const auto warning = loop.missed_jump(task.start, request)) progress.warnings.push_back(*warning);
  }

  const auto on_row = [&](const training::Progress& so_far) {
    if (kept) kept->note_row(so_far);
    if (folder && folder->save_is_due()) folder->save(so_far, so_far.history[so_far.chosen_row].parameters);
    return on_every_rank(!options.on_iteration || options.on_iteration(so_far.history.back()));
  };
  TrainingResult result = training::run_training(task, progress, {on_row, options.warn});
  result.run_folder = folder_name;
  if (folder_name.empty()) return result;
  if (folder) folder->save(progress, result.parameters);

  reports::RunRecord run = runs::run_record(start, result);
  const Matrix believed = training::believed_curvature(progress);
  if (options.plant == nullptr) analysis::gather_evidence(start, loop, request, believed, validation, run);
  if (kept) run.evidence = kept->evidence(start, result, believed);
  if (folder) runs::write_run_report(run, folder->path());
  return result;
}

}  // namespace gnmpc
