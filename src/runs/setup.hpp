#pragma once

#include <string>

#include "gnmpc/plant.hpp"
#include "gnmpc/problem.hpp"
#include "problem/scenarios.hpp"
#include "training/checkpoint.hpp"

// Whether a checkpoint belongs to the run that is being asked for.
namespace gnmpc::runs {

// Every key of the problem that shapes the history, and a digest of the scenarios. They and the plant may be
// null.
training::Setup describe_training(const Problem& problem, const problem::Scenarios* scenarios,
                                  const Plant* plant);

// The same for learning from logs, which bring their own episodes and parameters.
training::Setup describe_update(const Problem& problem);

// False if the episodes came from logs, or from a plant of the caller's.
bool ran_on_problems_plant(const training::Setup& setup);

// How far the run in `folder` has come, from the text of its checkpoint, which is empty if it has none.
// Throws an InputError that lists what has changed since that run began, if anything has.
training::Progress progress_from(const std::string& text, const std::string& folder,
                                 const training::Setup& setup, const Problem& problem);

}  // namespace gnmpc::runs
