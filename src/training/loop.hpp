#pragma once

#include "gnmpc/training_results.hpp"
#include "training/task.hpp"

namespace gnmpc::training {

// Trains from where `progress` stands, which may be nowhere yet, and keeps it fit to resume from.
// Throws ComputationError only if the closed loop cannot run at the start.
TrainingResult run_training(const Task& task, Progress& progress, const Observer& observer = {});

}  // namespace gnmpc::training
