#pragma once

#include "training/requirements/constrained_step.hpp"

namespace gnmpc::training::constrained {

// What a step did, beside what it should have done, in units of the return.
struct StepOutcome {
  double promise = 0;  // the Lagrangian's gain, and something for reaching a limit
  double shortfall = 0;
  double standard_error = 0;  // of the shortfall
  // The largest error in a requirement's prediction beyond its noise, over what the step could do to it.
  double miss = 0;
};

// `after` begins with the episodes of `before`, on which the problem was made.
StepOutcome test_step(const Task& task, const StepProblem& problem, const ConstrainedStep& step,
                      const Evaluation& before, const Evaluation& after);

// How the step changed the gradients, unless the episodes disagree too much to show that B was wrong along
// it.
std::optional<Secants> find_secants(const Task& task, const StepProblem& problem, const ConstrainedStep& step,
                                    const Evaluation& before, const Evaluation& after);

// tr(KC)/2N: what the noise in the Lagrangian's gradient costs the step.
double noise_cost(const StepProblem& problem, const ConstrainedStep& step, const Evaluation& batch);

}  // namespace gnmpc::training::constrained
