#pragma once

#include "check/sample.hpp"
#include "check/subject.hpp"
#include "gnmpc/check_results.hpp"

namespace gnmpc::checks {

// Compares the plant's and the MPC's integrators with themselves at many more steps, from each visit.
void check_integrators(const Subject& subject, const Sample& sample, CheckResult& result);

}  // namespace gnmpc::checks
