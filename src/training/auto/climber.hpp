#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "training/auto/trials.hpp"

// A climb on a plant that can be run: its steps, their tests, and its end.
namespace gnmpc::training {

constexpr int kLargestAutoBatch = 1024;

// Runs a first batch at `point`, and returns it. Throws ComputationError if the loop breaks down there, or
// fails more solves than `most_failures`.
Evaluation begin_climb(Trials& trials, Climb& climb, const std::vector<double>& point,
                       std::optional<std::int64_t> most_failures = {});

// Tries one step, with no more than `allowed` episodes. Returns the batch at the new point, unless the step
// was taken back. `iteration` is that of the latest row.
std::optional<Evaluation> climb_on(Trials& trials, Climb& climb, std::int64_t allowed, int iteration);

// Goes to parameters with much the same closed loop, and keeps the belief.
std::optional<Evaluation> shift_climb(Trials& trials, Climb& climb, const std::vector<double>& point);

// What the climb has shown of its point, once it has ended.
std::optional<Standing> end_of(const Climb& climb);

// What a step of length 1 does to the return through its curvature.
double sensitivity_of(const Climb& climb);

}  // namespace gnmpc::training
