#pragma once

#include <vector>

#include "training/auto/belief.hpp"
#include "training/task.hpp"

// How far each parameter may move in one step of a climb, and which stay where they are.
namespace gnmpc::training {

// |gᵢ|/Dᵢ + ½|M₂ᵢᵢ|/Dᵢ²: how much a step of length 1 in that parameter alone can change the return.
double effect_of(const Climb& climb, std::size_t parameter);

// Whether its effect is too small to be worth a step.
bool is_idle(const Climb& climb, std::size_t parameter);

// Whether no parameter has an effect beyond rounding.
bool is_flat(const Climb& climb);

struct Plan {
  Proposal proposal;
  std::vector<double> point;  // where it leads
  bool reciprocal = false;  // some parameter's step is one in its reciprocal, so the belief cannot be carried
};

// The best step within that radius, the bounds and the strides. Throws ComputationError.
Plan plan_step(const Task& task, const Climb& climb, double radius);

// Lengthens the stride of each parameter that the step showed to be far from its optimum, and shortens the
// others'. The batch follows the step, and its first `paired` episodes are the climb's last.
void adapt_strides(const Task& task, Climb& climb, const Plan& plan, const Evaluation& batch,
                   std::size_t paired);

}  // namespace gnmpc::training
