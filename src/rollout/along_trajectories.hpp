#pragma once

#include <span>
#include <vector>

#include "expression/program.hpp"
#include "gnmpc/results.hpp"
#include "problem/model.hpp"

namespace gnmpc::rollout {

// The columns of a trajectory: the episode, the step, then the controller's states and the inputs.
constexpr std::size_t kStepColumn = 1;
constexpr std::size_t kFirstStateColumn = 2;
// It follows all the others, where episodes have a start time. In a log's, the signals come after it.
constexpr const char* kTimeColumn = "time()";

// Evaluates some of the controller's formulas at the states and actions of a closed loop.
class AlongTrajectories {
 public:
  // `graph` is the model's, or has grown from it.
  AlongTrajectories(const problem::Model& model, const expression::Graph& graph,
                    std::span<const problem::Id> formulas);

  // The values at a row, as if that were the given stage of the horizon. Valid until the next call.
  std::span<const double> at(const Trajectories& trajectories, std::size_t row,
                             std::span<const double> parameters, int stage = 0);

 private:
  const problem::Model& model_;
  expression::Program program_;
};

}  // namespace gnmpc::rollout
