#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "gnmpc/problem.hpp"

// Checks on what callers pass in. Each throws InputError; `subject` begins the message.
namespace gnmpc::simulation {

// One finite value per variable.
void check_values(std::span<const double> values, std::span<const Variable> variables,
                  std::string_view subject);
void check_rows(const Matrix& rows, std::span<const Variable> variables, std::string_view subject);
void check_bounds(std::span<const double> values, std::span<const Variable> parameters);
void require_controller(const Problem& problem);
void check_steps(const std::vector<int>& steps);
void check_threads(int threads);
void check_sensitivities(int sensitivities);

// The given values once checked, or the problem's own if there are none. They may lie outside the bounds,
// which only training keeps to.
const std::vector<double>& parameters_or_default(const Problem& problem, const std::vector<double>& given);

}  // namespace gnmpc::simulation
