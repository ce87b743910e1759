#pragma once

#include "check/subject.hpp"
#include "gnmpc/check_results.hpp"

namespace gnmpc::checks {

// Reports what mpc.tolerance does to the closed loop. `exact` is the result of `request`, at full accuracy.
void check_tolerance(const Subject& subject, rollout::Request request, const Evaluation& exact,
                     CheckResult& result);

}  // namespace gnmpc::checks
