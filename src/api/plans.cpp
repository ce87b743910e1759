#include "gnmpc/plans.hpp"

#include <fmt/core.h>

#include "rollout/planning/plans.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"

namespace gnmpc {
namespace {

void check_count(std::size_t count, const PlanQueries& queries, std::string_view subject) {
  if (count != queries.states.rows)
    throw InputError(
        fmt::format("{} {} for {} states: give one for each", count, subject, queries.states.rows));
}

// Checks the queries first.
std::shared_ptr<const runtime::Kernel> planner_for(const Problem& problem, const PlanQueries& queries) {
  if (!problem.contents().model->mpc)
    throw InputError(problem.name() + " has no [mpc], so its controller has no plan and no value");
  const Layout& layout = problem.layout();
  const bool has_first_action = queries.first_actions.columns > 0;
  simulation::check_rows(queries.states, layout.states, "the states");
  simulation::check_rows(queries.parameters, layout.parameters, "the parameters");
  if (!layout.parameters.empty()) check_count(queries.parameters.rows, queries, "rows of parameters");
  if (has_first_action) {
    simulation::check_rows(queries.first_actions, layout.inputs, "the first actions");
    check_count(queries.first_actions.rows, queries, "first actions");
  }
  if (queries.memory.columns > 0) check_count(queries.memory.rows, queries, "warm starts");
  check_count(queries.steps.size(), queries, "steps");
  simulation::check_steps(queries.steps);
  simulation::check_threads(queries.threads);
  return problem.contents().kernels->planner(has_first_action, queries.notify);
}

}  // namespace

Plans plan(const Problem& problem, const PlanQueries& queries) {
  return rollout::plan(*planner_for(problem, queries), queries);
}

Matrix plan_gradients(const Problem& problem, const PlanQueries& solved, const Matrix& weights) {
  return rollout::plan_gradients(*planner_for(problem, solved), solved, weights);
}

}  // namespace gnmpc
