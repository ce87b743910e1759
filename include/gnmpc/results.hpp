#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "gnmpc/requirements.hpp"

namespace gnmpc {

// A dense matrix, stored row by row.
struct Matrix {
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::vector<double> values;

  Matrix() = default;
  Matrix(std::size_t row_count, std::size_t column_count)
      : rows(row_count), columns(column_count), values(row_count * column_count) {}

  double& operator()(std::size_t row, std::size_t column) { return values[row * columns + column]; }
  double operator()(std::size_t row, std::size_t column) const { return values[row * columns + column]; }
  [[nodiscard]] bool empty() const { return values.empty(); }
  bool operator==(const Matrix&) const = default;
};

// The controller's answer at one state.
struct Solution {
  // "solved", or the cause: "infeasible", "iteration limit", "line search failed", "not a number",
  // "unbounded", "not a minimum", "inaccurate" (rounding leaves the action uncertain), "observer failed", or
  // "no derivative" (the action is right, its sensitivities do not exist).
  std::string status;
  // For a failed solve: what happened and what to try. Empty otherwise.
  std::string message;
  // Always within the input bounds. After a failed solve, the fallback action.
  std::vector<double> action;
  // With the penalties of soft constraints. Zero for an explicit policy.
  double cost = 0;
  int iterations = 0;
  // The largest residual of the optimality conditions, in the solver's scaling.
  double kkt_residual = 0;
  // The plan: a row per node 0 … N of the state vector, and a row per stage of the inputs.
  Matrix planned_states;
  Matrix planned_inputs;
  // Sensitivities are empty unless they were asked for and the solve succeeded.
  Matrix d_state;                     // a row per input
  Matrix d_parameters;                // a row per input
  std::vector<Matrix> d2_state;       // a matrix per input
  std::vector<Matrix> d2_parameters;  // a matrix per input

  [[nodiscard]] bool solved() const { return status == "solved"; }
};

// A solve that failed in the closed loop, with what `solve` needs to replay it.
struct FailedSolve {
  std::int64_t episode = 0;
  int step = 0;
  std::vector<double> state;
  std::string status;
  std::string message;
  std::optional<double> start_time = {};  // of its episode, where that varies
};

// Closed-loop runs, a row per episode and step, in the columns of `--trajectories`.
struct Trajectories {
  std::vector<std::string> columns;
  Matrix rows;
};

struct RequirementSamples;

// The closed loop's return, and its derivatives with respect to the parameters, as means over episodes.
struct Evaluation {
  double mean_return = 0;
  double standard_error = 0;
  std::vector<double> returns;

  // Empty unless asked for.
  std::vector<double> gradient;
  std::vector<double> gradient_standard_error;
  Matrix gauss_newton;       // M2
  Matrix newton_term;        // M1
  Matrix episode_gradients;  // a row per episode; their mean is the gradient
  Trajectories trajectories;

  std::int64_t solves = 0;
  std::int64_t failed_solves = 0;
  // The earliest failed solves, by episode and step; at most twenty.
  std::vector<FailedSolve> failures;
  // Steps at which every input was at a bound, where the action does not respond to the parameters.
  std::int64_t saturated_steps = 0;
  // Newton iterations of the solver, over all solves.
  std::int64_t solver_iterations = 0;
  // What the user should know before trusting these figures, each with its remedy.
  std::vector<std::string> warnings;
  // Wall time without reading files or compiling.
  double seconds = 0;

  // The steps of an episode, on average.
  double mean_length = 0;
  // The episodes that `end_when` or the plant itself ended before their last step. A time limit does not
  // count.
  std::int64_t ended_early = 0;
  // The mean reward of their last steps, with the final reward.
  double ending_reward = 0;

  // In the order of [requirements].
  std::vector<JudgedRequirement> requirements;
  // For the library's own use: what they were judged on.
  std::shared_ptr<const RequirementSamples> samples;
};

}  // namespace gnmpc
