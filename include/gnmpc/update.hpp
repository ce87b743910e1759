#pragma once

#include <filesystem>
#include <vector>

#include "gnmpc/problem.hpp"
#include "gnmpc/settings.hpp"
#include "gnmpc/training_results.hpp"

namespace gnmpc {

struct UpdateOptions {
  // Those that ran. Empty: the run folder's last proposal, or at first the problem's own.
  std::vector<double> parameters;
  // Keeps the optimiser's state from one log to the next. Empty: nothing is kept or written.
  std::filesystem::path run_folder;
  // Replaces the run in that folder instead of going on with it.
  bool overwrite = false;
  // 0: every core. The result does not depend on it.
  int threads = 0;
  Notify notify;
};

// One step of the problem's method, from episodes that the controller ran on the real plant. `log` is read
// as [log] says. Throws InputError and ComputationError.
UpdateResult update(const Problem& problem, const std::filesystem::path& log,
                    const UpdateOptions& options = {});

}  // namespace gnmpc
