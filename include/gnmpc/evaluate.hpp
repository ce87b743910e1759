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

// The same for each row of parameters, on the same episodes, so that their returns can be compared episode by
// episode. A row whose loop is not finite gets a return of NaN and a warning that says why.
std::vector<Evaluation> evaluate_batch(const Problem& problem, const Matrix& parameter_sets,
                                       const EvaluateOptions& options = {});

// A CSV table whose header names parameters, or a run's history.csv. The parameters that it lacks are those
// of `usual`, or else the problem's own. Throws InputError.
Matrix read_parameter_sets(const Problem& problem, const std::filesystem::path& path,
                           const std::vector<double>& usual = {});

}  // namespace gnmpc
