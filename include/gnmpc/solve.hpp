#pragma once

#include <vector>

#include "gnmpc/problem.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"

// A solve that fails is a Solution whose status names the cause. These functions throw only InputError for
// wrong sizes or values that are not finite, and ComputationError if the kernel cannot be compiled.
namespace gnmpc {

struct SolveOptions {
  // Empty: the problem's own.
  std::vector<double> parameters;
  // The step of the episode: the clock of time() and the signals.
  int step = 0;
  // 1 adds the action's derivatives, 2 its second derivatives as well.
  int sensitivities = 0;
  Notify notify;
};

// Solves the MPC once, from cold. The state is in the order of Layout::states.
Solution solve(const Problem& problem, const std::vector<double>& state, const SolveOptions& options = {});

struct BatchOptions {
  // A row per state, or one row for all. Empty: the problem's own.
  Matrix parameters;
  // One per state, or one for all. Empty: step 0.
  std::vector<int> steps;
  int sensitivities = 0;
  // 0: every core.
  int threads = 0;
  Notify notify;
};

// Solves from cold at each row of `states`, many at a time.
std::vector<Solution> solve_batch(const Problem& problem, const Matrix& states,
                                  const BatchOptions& options = {});

}  // namespace gnmpc
