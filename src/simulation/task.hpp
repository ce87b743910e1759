#pragma once

#include "simulation/closed_loop.hpp"
#include "training/task.hpp"

namespace gnmpc::simulation {

// The settings, the start, the bounds and the metric, without rollouts. Throws InputError if there is nothing
// to train.
training::Task bare_task(const Problem& problem);

// Adds rollouts on the loop, which must outlive the task. `request` is that of [training]; `plant` may be
// null.
void add_rollouts(training::Task& task, const Problem& problem, const ClosedLoop& loop,
                  const rollout::Request& request, const Plant* plant);

// One for each kind of key that the file sets, and that this way of training does not use.
std::vector<std::string> unused_setting_warnings(const Problem& problem);

}  // namespace gnmpc::simulation
