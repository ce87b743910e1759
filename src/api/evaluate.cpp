#include "gnmpc/evaluate.hpp"

#include "problem/parameter_sets.hpp"
#include "simulation/arguments.hpp"
#include "simulation/closed_loop.hpp"
#include "simulation/contents.hpp"
#include "simulation/judging.hpp"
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

void warn_of_jump(const simulation::ClosedLoop& loop, std::span<const double> parameters,
                  const rollout::Request& request, Evaluation& evaluation) {
  if (evaluation.gradient.empty()) return;
  if (const auto warning = loop.missed_jump(parameters, request)) evaluation.warnings.push_back(*warning);
}

}  // namespace

Evaluation evaluate(const Problem& problem, const EvaluateOptions& options) {
  const std::vector<double>& parameters = simulation::parameters_or_default(problem, options.parameters);
  const rollout::Request request = request_for(problem, options);
  const simulation::ClosedLoop loop(problem, request, options.plant, options.notify);
  Evaluation evaluation = loop.run(parameters, request);
  warn_of_jump(loop, parameters, request, evaluation);
  const bool can_draw_more = options.plant == nullptr && !request.episodes.scenarios;
  simulation::judge_evaluation(problem, loop, parameters, request, can_draw_more, evaluation, options.notify);
  return evaluation;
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
  const simulation::ClosedLoop loop(problem, request, options.plant, options.notify);
  std::vector<Evaluation> evaluations = loop.run_each(sets, request);
  for (std::size_t row = 0; row < sets.size(); ++row) {
    warn_of_jump(loop, sets[row], request, evaluations[row]);
    simulation::judge_evaluation(problem, loop, sets[row], request, false, evaluations[row], {});
  }
  return evaluations;
}

Matrix read_parameter_sets(const Problem& problem, const std::filesystem::path& path,
                           const std::vector<double>& usual) {
  return problem::read_parameter_sets(path, *problem.contents().model,
                                      simulation::parameters_or_default(problem, usual));
}

}  // namespace gnmpc
