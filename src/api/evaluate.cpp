#include "gnmpc/evaluate.hpp"

#include "api/arguments.hpp"
#include "api/closed_loop.hpp"
#include "api/request.hpp"

namespace gnmpc {

Evaluation evaluate(const Problem& problem, const EvaluateOptions& options) {
  const std::vector<double>& parameters = api::parameters_or_default(problem, options.parameters);
  rollout::Request request =
      api::training_request(problem, options.scenarios, options.derivatives, options.threads);
  request.trajectories = options.trajectories;
  request.episode_gradients = options.episode_gradients;
  return api::ClosedLoop(problem, request, options.plant, options.notify).run(parameters, request);
}

}  // namespace gnmpc
