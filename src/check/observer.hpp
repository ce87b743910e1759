#pragma once

#include "check/sample.hpp"
#include "check/subject.hpp"
#include "gnmpc/check_results.hpp"

namespace gnmpc::checks {

// Needs no closed loop.
void check_disturbances(const problem::Model& model, CheckResult& result);

// Whether the sensors can detect every state, and whether the estimate converges. `episodes` are whole.
void check_observer(const Subject& subject, const Sample& episodes, CheckResult& result);

}  // namespace gnmpc::checks
