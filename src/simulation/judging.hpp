#pragma once

#include "simulation/closed_loop.hpp"

namespace gnmpc::simulation {

// Gives the evaluation a verdict on each requirement, and a warning for each that is not met. With
// `may_extend`, it runs further episodes while they leave one undecided, up to the problem's judging budget.
void judge_evaluation(const Problem& problem, const ClosedLoop& loop, std::span<const double> parameters,
                      rollout::Request request, bool may_extend, Evaluation& evaluation,
                      const Notify& notify);

}  // namespace gnmpc::simulation
