#pragma once

#include <functional>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::checks {

// The states' rates, at the time since the start of the interval.
using Rates = std::function<std::vector<double>(double elapsed, const std::vector<double>& state)>;

// The kernel's methods with their sizes as arguments, so that trying more steps compiles nothing.
// The result is not finite where the method fails.
std::vector<double> integrate(const Rates& rates, const problem::Integrator& integrator, double duration,
                              std::vector<double> state);

}  // namespace gnmpc::checks
