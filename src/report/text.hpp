#pragma once

#include <span>
#include <string>

#include "gnmpc/layout.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/training_results.hpp"

// Results for reading in a terminal. What would not fit a screen is cut, with a note on where to find it.
// `solve_command` starts the command line that replays a failed solve, and may be empty.
namespace gnmpc::reports {

std::string solution_text(const Layout& layout, const Solution& solution);
std::string solutions_text(const Layout& layout, std::span<const Solution> solutions);
std::string evaluation_text(const Layout& layout, const Evaluation& evaluation,
                            const std::string& solve_command);
std::string evaluations_text(const Layout& layout, const Matrix& parameter_sets,
                             std::span<const Evaluation> evaluations);
std::string training_text(const Layout& layout, const TrainingResult& result,
                          const std::string& solve_command);

std::string update_text(const Layout& layout, const UpdateResult& result);

}  // namespace gnmpc::reports
