#pragma once

#include <string>

#include "problem/model.hpp"

namespace gnmpc::rollout {

// Why a state is not finite at a step, and in the last sentence what to do. `fault` is the
// kernel::PlantFault of the step before.
std::string describe_plant_fault(const problem::Model& model, std::size_t state, bool first_step,
                                 double fault);

// The same for a reading of the simulated plant.
std::string describe_sensor_fault(const problem::Model& model, std::size_t measurement);

}  // namespace gnmpc::rollout
