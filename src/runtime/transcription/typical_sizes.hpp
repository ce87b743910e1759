#pragma once

#include <vector>

#include "problem/model.hpp"

namespace gnmpc::runtime {

// max - min, or infinity where a huge number stands for a missing bound, as in [-1, 1e8] or [0, 1e20].
double plain_range(const problem::Quantity& quantity);

// How large each of Model::states and then each input tends to be, by its bounds and its initial values.
// 0 where the problem gives no hint.
std::vector<double> typical_sizes(const problem::Model& model);

// The arrays of kernel::Setup that depend on no parameter.
struct Scales {
  std::vector<double> spread, range, input_min, input_max, plant_scale;
};
Scales solver_scales(const problem::Model& model);

}  // namespace gnmpc::runtime
