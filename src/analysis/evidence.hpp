#pragma once

#include <span>
#include <vector>

#include "analysis/kept_validation.hpp"
#include "analysis/true_loop.hpp"
#include "report/run_record.hpp"
#include "simulation/closed_loop.hpp"

// What a report shows of the closed loop.
namespace gnmpc::analysis {

// Either batch may be empty. `problem` has the starting parameters.
reports::Evidence compare_loops(const Problem& problem, const Batch& before, const Batch& after,
                                std::string source);

// Adds what M₂ at the result says of the parameters, unless it is empty.
void add_effects(const Matrix& gauss_newton, std::span<const double> start, std::span<const double> result,
                 reports::Evidence& evidence);

// Runs the start and the result of `run` on a few fresh episodes, or failing that on those of `training`.
// They stand in for a validation that did not run. M₂ is computed unless it is given. Every rank calls this.
// Trouble becomes a warning of the run.
void gather_evidence(const Problem& problem, const simulation::ClosedLoop& loop, rollout::Request training,
                     const Matrix& gauss_newton, const KeptValidation& validation, reports::RunRecord& run);

}  // namespace gnmpc::analysis
