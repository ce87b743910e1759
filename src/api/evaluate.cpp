#include "gnmpc/evaluate.hpp"

#include "simulation/arguments.hpp"
#include "simulation/closed_loop.hpp"
#include "simulation/request.hpp"

namespace gnmpc {

Evaluation evaluate(const Problem& problem, const EvaluateOptions& options) {
  const std::vector<double>& parameters = simulation::parameters_or_default(problem, options.parameters);
  rollout::Request request =
      simulation::training_request(problem, options.scenarios, options.derivatives, options.threads);
  request.trajectories = options.trajectories;
  request.episode_gradients = options.episode_gradients;
  return simulation::ClosedLoop(problem, request, options.plant, options.notify).run(parameters, request);
}

}  // namespace gnmpc
