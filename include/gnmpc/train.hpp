#pragma once

#include <filesystem>
#include <functional>
#include <vector>

#include "gnmpc/plant.hpp"
#include "gnmpc/problem.hpp"
#include "gnmpc/settings.hpp"
#include "gnmpc/training_results.hpp"

namespace gnmpc {

// What to do when the run folder already holds a run.
enum class ExistingRun {
  kRefuse,
  // Go on from its checkpoint, to the same bits as an unbroken run. Only `iterations`, `max_episodes` and
  // `validation_episodes` may have changed. Where there is no checkpoint yet, start afresh.
  kResume,
  kOverwrite,
};

// The method, the iterations and the episodes are the problem's: see Problem::with_settings.
struct TrainOptions {
  // Where to start. Empty: the problem's own.
  std::vector<double> parameters;
  // A scenario file. Empty: the episodes are drawn as [training] says.
  std::filesystem::path scenarios;
  // Runs in place of the problem's plant, as a black box. Not owned.
  Plant* plant = nullptr;
  // 0: every core. The result does not depend on it.
  int threads = 0;

  // The folder to write as training goes. With neither this nor `runs_directory`, nothing is written.
  std::filesystem::path run_folder;
  // Used when `run_folder` is empty: the run goes to a new folder in here that is named after the problem
  // (cstr, cstr-2, …). kResume and kOverwrite take the latest of those.
  std::filesystem::path runs_directory;
  ExistingRun existing_run = ExistingRun::kRefuse;

  // Called with each new row of the history, on the calling thread. Return false to stop: the result and the
  // run folder are then completed as usual. An exception passes through, and the run can be resumed.
  std::function<bool(const HistoryRow&)> on_iteration;
  // Receives each of TrainingResult::warnings as it comes up.
  Notify warn;
  Notify notify;
};

// Tunes the parameters. Throws InputError for bad options or a run folder that cannot be used, and
// ComputationError if the closed loop cannot run at the start. Later trouble is a StopReason.
TrainingResult train(const Problem& problem, const TrainOptions& options = {});

}  // namespace gnmpc
