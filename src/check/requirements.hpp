#pragma once

#include "check/subject.hpp"
#include "gnmpc/check_results.hpp"

namespace gnmpc::checks {

// Requirements that no controller can meet, or that the budget cannot confirm. `loop` ran at the subject's
// parameters.
void check_requirements(const Subject& subject, const Evaluation& loop, CheckResult& result);

}  // namespace gnmpc::checks
