#pragma once

#include "check/subject.hpp"
#include "gnmpc/check_results.hpp"

namespace gnmpc::checks {

// Runs every check that applies. In an MPI job every rank calls it.
CheckResult examine(const Subject& subject);

}  // namespace gnmpc::checks
