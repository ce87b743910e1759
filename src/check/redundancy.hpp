#pragma once

#include "check/effects.hpp"

namespace gnmpc::checks {

// Reports groups of parameters in which some can stand in for others.
void check_redundancy(const Subject& subject, const Effects& effects, CheckResult& result);

}  // namespace gnmpc::checks
