#include "gnmpc/evaluate.hpp"

#include "problem/parameter_sets.hpp"
#include "simulation/arguments.hpp"
#include "simulation/closed_loop.hpp"
#include "simulation/contents.hpp"
#include "simulation/request.hpp"

namespace gnmpc {
namespace {

rollout::Request request_for(const Problem& problem, const EvaluateOptions& options) {
  rollout::Request request =
      simulation::training_request(problem, options.scenarios, options.derivatives, options.threads);
  request.trajectories = options.trajectories;
  request.episode_gradients = options.episode_gradients;
  return request;
}

}  // namespace

Evaluation evaluate(const Problem& problem, const EvaluateOptions& options) {
  const std::vector<double>& parameters = simulation::parameters_or_default(problem, options.parameters);
  const rollout::Request request = request_for(problem, options);
  return simulation::ClosedLoop(problem, request, options.plant, options.notify).run(parameters, request);
}

std::vector<Evaluation> evaluate_batch(const Problem& problem, const Matrix& parameter_sets,
                                       const EvaluateOptions& options) {
  if (!options.parameters.empty()) throw InputError("give the parameter sets or `parameters`, not both");
  if (parameter_sets.rows == 0) throw InputError("there are no parameter sets to evaluate");
  simulation::check_rows(parameter_sets, problem.layout().parameters, "the parameter sets");
  std::vector<std::vector<double>> sets;
  for (std::size_t row = 0; row < parameter_sets.rows; ++row) {
    const auto values =
        std::span(parameter_sets.values).subspan(row * parameter_sets.columns, parameter_sets.columns);
    sets.emplace_back(values.begin(), values.end());
  }
  const rollout::Request request = request_for(problem, options);
  return simulation::ClosedLoop(problem, request, options.plant, options.notify).run_each(sets, request);
}

Matrix read_parameter_sets(const Problem& problem, const std::filesystem::path& path,
                           const std::vector<double>& usual) {
  return problem::read_parameter_sets(path, *problem.contents().model,
                                      simulation::parameters_or_default(problem, usual));
}

}  // namespace gnmpc
