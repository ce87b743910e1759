#pragma once

#include <filesystem>
#include <vector>

#include "gnmpc/plant.hpp"
#include "gnmpc/problem.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"

namespace gnmpc {

struct EvaluateOptions {
  // Empty: the problem's own.
  std::vector<double> parameters;
  // A scenario file. Empty: the episodes are drawn as [training] says.
  std::filesystem::path scenarios;
  Derivatives derivatives = Derivatives::kNone;
  // Keep every step of every episode, or its gradient. Only then does memory grow with the episodes.
  bool trajectories = false;
  bool episode_gradients = false;
  // Runs in place of the problem's plant, as a black box. Not owned.
  Plant* plant = nullptr;
  // 0: every core. The result does not depend on it.
  int threads = 0;
  Notify notify;
};

// Runs the closed loop. The derivatives of a black box are those of [training] estimator. Failed solves are
// counted, not thrown. Throws InputError for bad options, and ComputationError if the kernel cannot be
// compiled or the plant, the reward or a derivative is not finite.
Evaluation evaluate(const Problem& problem, const EvaluateOptions& options = {});

}  // namespace gnmpc
