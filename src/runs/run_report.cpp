#include "runs/run_report.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "analysis/evidence.hpp"
#include "gnmpc/report.hpp"
#include "report/page/page.hpp"
#include "rollout/ranks.hpp"
#include "runs/files.hpp"
#include "runs/run_folder.hpp"
#include "runs/setup.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"
#include "simulation/request.hpp"
#include "training/ledger.hpp"
#include "training/paper/paper_method.hpp"

namespace gnmpc {
namespace {

// A run that is under way, or was killed, has only its checkpoint.
void complete_from_checkpoint(const Problem& problem, const training::Checkpoint& checkpoint,
                              const ReportOptions& options, reports::RunRecord& run) {
  TrainingResult& result = run.result;
  const bool own_plant = runs::ran_on_problems_plant(checkpoint.setup);
  result.same_episodes = training::repeats_episodes(problem.training()) &&
                         checkpoint.progress.logged_episodes == 0 && !checkpoint.progress.constrained;
  result.chosen_row =
      result.same_episodes && !checkpoint.has_chosen_row
          ? training::row_of_paper_result(problem.training(), result.history, problem.training().episodes)
          : checkpoint.progress.chosen_row;
  result.parameters = result.history[result.chosen_row].parameters;
  result.episodes = result.history.back().episodes;
  result.warnings = checkpoint.progress.warnings;
  result.stop_message = "The run has not ended.";
  if (!own_plant) return;
  const rollout::Request request =
      simulation::training_request(problem, {}, Derivatives::kNone, options.threads);
  analysis::gather_evidence(problem, simulation::ClosedLoop(problem, request, nullptr, options.notify),
                            request, training::believed_curvature(checkpoint.progress), {}, run);
}

reports::RunRecord read_run(const std::filesystem::path& folder, const ReportOptions& options) {
  const std::filesystem::path stored = folder / runs::kCheckpointFile;
  if (std::error_code ignored; !std::filesystem::exists(stored, ignored))
    throw InputError(
        fmt::format("{} is not a run folder: it has no {}", folder.string(), runs::kCheckpointFile));
  const training::Checkpoint checkpoint =
      training::parse_checkpoint(runs::read_file(stored), stored.string());
  const Problem problem = Problem::load(folder / runs::kProblemFile);
  simulation::check_values(checkpoint.progress.target, problem.layout().parameters,
                           stored.string() + ": the parameters");

  reports::RunRecord run =
      runs::run_record(problem, {.history = checkpoint.progress.history, .run_folder = folder.string()});
  if (!runs::read_run_record(folder, run)) complete_from_checkpoint(problem, checkpoint, options, run);
  return run;
}

}  // namespace

reports::RunRecord runs::run_record(const Problem& problem, TrainingResult result) {
  return {std::filesystem::path(problem.name()).filename().string(),
          problem.training().method,
          problem.layout(),
          std::move(result),
          {},
          problem.contents().model->report->time_unit,
          problem.training().discount};
}

bool runs::read_run_record(const std::filesystem::path& folder, reports::RunRecord& record) {
  const std::filesystem::path path = folder / kRecordFile;
  if (std::error_code ignored; !std::filesystem::exists(path, ignored)) return false;
  reports::parse_run_record(read_file(path), path.string(), record);
  return true;
}

void runs::write_run_report(const reports::RunRecord& record, const std::filesystem::path& folder) {
  replace_file(folder / kRecordFile, reports::format_run_record(record), Survives::kProcessDeath);
  replace_file(folder / kPageFile, reports::report_page({&record, 1}), Survives::kProcessDeath);
}

std::string report(const std::vector<std::filesystem::path>& run_folders, const ReportOptions& options) {
  if (run_folders.empty()) throw InputError("a report needs at least one run folder");
  std::vector<reports::RunRecord> runs;
  for (const std::filesystem::path& folder : run_folders) runs.push_back(read_run(folder, options));
  return reports::report_page(runs);
}

void write_report(const std::vector<std::filesystem::path>& run_folders, const std::filesystem::path& page,
                  const ReportOptions& options) {
  const std::string text = report(run_folders, options);
  if (rollout::rank() == 0) runs::write_file(page, text);
}

}  // namespace gnmpc
