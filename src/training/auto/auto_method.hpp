#pragma once

#include "gnmpc/training_results.hpp"
#include "training/task.hpp"

namespace gnmpc::training {

constexpr int kLargestAutoBatch = 1024;

// run_training() for method = "auto".
TrainingResult run_auto(const Task& task, Progress& progress, const Observer& observer);

}  // namespace gnmpc::training
