#pragma once

#include <string>
#include <vector>

#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"

// The MPC as a differentiable function, for learning rules of your own. Every matrix has a row per solve. A
// gradient is by the states, then the parameters, then the first action if that is given.
namespace gnmpc {

class Problem;

struct PlanQueries {
  Matrix states;
  Matrix parameters;
  std::vector<int> steps;
  // If it has columns, each plan must start with this action, and its value is the Q-value.
  Matrix first_actions;
  // If it has columns: Plans::memory of earlier solves, to start from. A row of zeros starts cold.
  Matrix memory;
  bool derivatives = false;
  // 0: every core.
  int threads = 0;
  Notify notify;
};

// After a failed solve, the action is the fallback, the plan and the value are NaN, and the gradients are 0.
// With the status "no derivative", only the last holds.
struct Plans {
  // As those of a Solution.
  std::vector<std::string> statuses, messages;
  std::vector<int> iterations;
  Matrix actions;
  // The optimal cost.
  std::vector<double> values;
  // For each node 0 … N, the states and then the inputs. The last node's inputs are 0.
  Matrix plans;
  // With `derivatives`: the gradient of each input, and then that of the value.
  Matrix gradients;
  // Opaque. It serves the same problem in the same version of gnmpc.
  Matrix memory;
};

// A solve that fails has a status that names the cause. Throws InputError for wrong sizes, values that are
// not finite, or a problem without an MPC.
Plans plan(const Problem& problem, const PlanQueries& queries);

// For each solve, the gradient of the sum of its plan's entries times `weights`. The queries are those that
// were solved, with the memory that they gave. A failed solve's gradient is 0.
Matrix plan_gradients(const Problem& problem, const PlanQueries& solved, const Matrix& weights);

}  // namespace gnmpc
