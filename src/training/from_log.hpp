#pragma once

#include <vector>

#include "training/task.hpp"

namespace gnmpc::training {

struct Prediction {
  double gain = 0;
  double standard_error = 0;
  bool held_back = false;
  std::vector<double> values;  // of the requirements
};

// One iteration on episodes that ran elsewhere, at `ran`. It adds their row to the history, and leaves the
// parameters to run next in `progress.target`. The batch has M₂, trajectories and each episode's gradient.
// The task's rollouts are not used. Throws ComputationError.
Prediction learn_from_log(const Task& task, Progress& progress, const std::vector<double>& ran,
                          Evaluation batch, const Notify& warn);

}  // namespace gnmpc::training
