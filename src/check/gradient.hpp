#pragma once

#include "check/effects.hpp"

namespace gnmpc::checks {

// Compares the undamped gradient with finite differences of the return, on a few short episodes.
void check_gradient(const Subject& subject, const Effects& effects, CheckResult& result);

}  // namespace gnmpc::checks
