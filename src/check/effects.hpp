#pragma once

#include <vector>

#include "check/sample.hpp"
#include "check/subject.hpp"
#include "gnmpc/check_results.hpp"

namespace gnmpc::checks {

// How the parameters move the action.
struct Effects {
  // A row per solved visit and input, in units of the input's size, and a column per parameter.
  Matrix sensitivities;
  // Each column's root mean square, or 0 where that is no more than the solver's own error.
  std::vector<double> strengths;
  std::size_t visits = 0;  // that were solved
};

// `solutions` are those of `sample` at `parameters`.
Effects measure_effects(const problem::Model& model, std::span<const double> parameters, const Sample& sample,
                        const std::vector<Solution>& solutions);

// Reports parameters that do not move the action.
void check_idle_parameters(const Subject& subject, const Sample& episodes, const Sample& sample,
                           const Effects& effects, CheckResult& result);

}  // namespace gnmpc::checks
