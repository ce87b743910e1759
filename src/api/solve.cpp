#include "gnmpc/solve.hpp"

#include <fmt/core.h>

#include "rollout/single_solves.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"

namespace gnmpc {
namespace {

Matrix one_row(const std::vector<double>& values) {
  Matrix row(1, values.size());
  row.values = values;
  return row;
}

void check_one_or_each(std::size_t count, std::size_t states, std::string_view subject) {
  if (count == 1 || count == states) return;
  throw InputError(
      fmt::format("{} {} for {} states: give one for each, or one for all", count, subject, states));
}

}  // namespace

Solution solve(const Problem& problem, const std::vector<double>& state, const SolveOptions& options) {
  simulation::check_values(state, problem.layout().states, "the state");
  const BatchOptions batch{
      .parameters = one_row(simulation::parameters_or_default(problem, options.parameters)),
      .steps = {options.step},
      .sensitivities = options.sensitivities,
      .threads = 1,
      .notify = options.notify};
  return solve_batch(problem, one_row(state), batch).front();
}

std::vector<Solution> solve_batch(const Problem& problem, const Matrix& states, const BatchOptions& options) {
  const rollout::Queries queries{
      .states = states,
      .parameters = options.parameters.rows == 0 ? one_row(problem.parameters()) : options.parameters,
      .steps = options.steps.empty() ? std::vector{0} : options.steps,
      .sensitivities = options.sensitivities,
      .threads = options.threads};

  simulation::check_rows(queries.states, problem.layout().states, "the states");
  simulation::check_rows(queries.parameters, problem.layout().parameters, "the parameters");
  check_one_or_each(queries.parameters.rows, states.rows, "rows of parameters");
  check_one_or_each(queries.steps.size(), states.rows, "steps");
  simulation::check_steps(queries.steps);
  simulation::check_sensitivities(options.sensitivities);
  simulation::check_threads(options.threads);

  if (states.rows == 0) return {};
  return rollout::solve_cold(*problem.contents().kernels->get(options.sensitivities == 2, options.notify),
                             queries);
}

}  // namespace gnmpc
