#include "simulation/arguments.hpp"

#include <fmt/core.h>

#include <cmath>
#include <string>
#include "simulation/contents.hpp"

namespace gnmpc::simulation {
namespace {

std::string list_names(std::span<const Variable> variables) {
  constexpr std::size_t kLongestList = 12;
  if (variables.empty()) return "";
  if (variables.size() > kLongestList) {
    return fmt::format(" ({} … {})", variables.front().name, variables.back().name);
  }
  std::string names;
  for (const Variable& variable : variables) names += (names.empty() ? " (" : ", ") + variable.name;
  return names + ')';
}

}  // namespace

void check_values(std::span<const double> values, std::span<const Variable> variables,
                  std::string_view subject) {
  if (values.size() != variables.size()) {
    throw InputError(fmt::format("{} must have {} value{}{}, not {}", subject, variables.size(),
                                 variables.size() == 1 ? "" : "s", list_names(variables), values.size()));
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isfinite(values[i])) {
      throw InputError(fmt::format("{} must be finite, but {} is {}", subject, variables[i].name, values[i]));
    }
  }
}

void check_rows(const Matrix& rows, std::span<const Variable> variables, std::string_view subject) {
  if (rows.values.size() != rows.rows * rows.columns) {
    throw InputError(fmt::format("{} are a {} × {} matrix that holds {} values", subject, rows.rows,
                                 rows.columns, rows.values.size()));
  }
  for (std::size_t row = 0; row < rows.rows; ++row) {
    check_values(std::span(rows.values).subspan(row * rows.columns, rows.columns), variables,
                 fmt::format("row {} of {}", row, subject));
  }
}

void check_bounds(std::span<const double> values, std::span<const Variable> parameters) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Variable& parameter = parameters[i];
    if (values[i] < parameter.min || values[i] > parameter.max) {
      throw InputError(fmt::format("the parameter {} is {}, outside its bounds [{}, {}]", parameter.name,
                                   values[i], parameter.min, parameter.max));
    }
  }
}

void require_controller(const Problem& problem) {
  if (!problem.contents().model->has_controller())
    throw InputError(
        problem.name() +
        ": the problem has no controller, so it can only be fitted. Add an [mpc] or a [policy] table");
}

void check_steps(const std::vector<int>& steps) {
  for (const int step : steps) {
    if (step < 0) throw InputError(fmt::format("the step must be 0 or more, not {}", step));
  }
}

void check_threads(int threads) {
  if (threads < 0)
    throw InputError(fmt::format("threads must be positive, or 0 for every core, not {}", threads));
}

void check_sensitivities(int sensitivities) {
  if (sensitivities < 0 || sensitivities > 2) {
    throw InputError(fmt::format("sensitivities must be 0, 1 or 2, not {}", sensitivities));
  }
}

const std::vector<double>& parameters_or_default(const Problem& problem, const std::vector<double>& given) {
  require_controller(problem);
  if (given.empty()) return problem.parameters();
  check_values(given, problem.layout().parameters, "the parameters");
  return given;
}

}  // namespace gnmpc::simulation
