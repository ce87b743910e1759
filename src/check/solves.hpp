#pragma once

#include <vector>

#include "check/sample.hpp"
#include "check/subject.hpp"
#include "gnmpc/check_results.hpp"

namespace gnmpc::checks {

// At each visit of the sample, from cold and with first sensitivities. Those include the parameters' effect
// on any estimate, which takes the whole `episodes` that the sample is from.
std::vector<Solution> solve_visits(const Subject& subject, const Sample& episodes, const Sample& sample,
                                   std::span<const double> parameters);

// Reports the solves that failed in the loop, or else among the solutions from cold of these visits.
void check_solves(const Evaluation& loop, const Sample& sample, const std::vector<Solution>& solutions,
                  CheckResult& result);

}  // namespace gnmpc::checks
