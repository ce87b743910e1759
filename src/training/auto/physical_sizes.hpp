#pragma once

#include <span>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::training {

// For each parameter, the change that would double or cancel a physical constant of the MPC: 1 in
// `(1 + a) * mass`, and its own size where it is the mass. Such a constant is a factor in the model, or a
// level that the parameter only corrects, such as `(1 + a) * set_point` or `limit - back_off`. Infinite
// without one.
std::vector<double> physical_sizes(const problem::Model& model, std::span<const double> parameters);

}  // namespace gnmpc::training
