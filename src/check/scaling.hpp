#pragma once

#include "check/effects.hpp"

namespace gnmpc::checks {

// Reports parameters for which training's steps are far too long or too short.
void check_parameter_scales(const Subject& subject, const Effects& effects, CheckResult& result);

}  // namespace gnmpc::checks
