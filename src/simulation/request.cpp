#include "simulation/request.hpp"

#include <algorithm>
#include <cmath>
#include <thread>

#include "problem/scenarios.hpp"
#include "runtime/jit/compiler.hpp"
#include "runtime/jit/memory.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"

namespace gnmpc::simulation {

rollout::Request training_request(const Problem& problem, const std::filesystem::path& scenarios,
                                  Derivatives derivatives, int threads) {
  check_threads(threads);
  const problem::Model& model = *problem.contents().model;
  const auto given =
      scenarios.empty()
          ? nullptr
          : std::make_shared<const problem::Scenarios>(problem::read_scenarios(scenarios, model));
  return {.episodes = rollout::training_episodes(model, given),
          .derivatives = derivatives,
          .discount = model.training.discount,
          .damping = model.training.damping,
          .exact_curvature = model.training.exact_curvature,
          .threads = threads};
}

void check_memory(const Problem& problem, const rollout::Request& request, bool keeps_records) {
  const problem::Model& model = *problem.contents().model;
  const int lanes = runtime::widest_lanes();
  const auto inputs = static_cast<double>(model.inputs.size());
  const auto states = static_cast<double>(model.states.size());
  const auto parameters = static_cast<double>(model.parameters.size());
  const auto episodes = static_cast<double>(request.episodes.count);
  const double steps = request.episodes.steps;
  const double tape = request.derivatives != Derivatives::kNone ? inputs * (states + parameters) : 0;
  const double square = request.derivatives >= Derivatives::kGaussNewton ? parameters * parameters : 0;

  // A lane's doubles for each step, and an episode's that outlive its pack.
  double per_step = 3 * states + inputs + static_cast<double>(model.plant.draws.size()) + 4 + tape;
  if (request.second_order() && model.mpc) per_step += model.mpc->horizon * 12 * (states + inputs);
  if (model.observer && tape > 0)
    per_step += 2 * states * (states + static_cast<double>(model.measurements.size()));
  double kept = 4 + (request.episode_gradients ? parameters : 0);
  if (request.trajectories) kept += 2 * steps * (states + inputs + 3);
  if (keeps_records) kept += 1.5 * steps * (states + 2 * inputs + 3 + tape);

  const double cores = request.threads > 0 ? request.threads : std::thread::hardware_concurrency();
  const double threads = std::max(1.0, std::min(cores, std::ceil(episodes / lanes)));
  const double doubles = threads * lanes * (steps * per_step + square) + episodes * kept + 8 * square +
                         steps * static_cast<double>(model.signals.size());
  runtime::require_memory(model,
                          threads * runtime::solver_bytes(model, lanes, request.second_order()) + 8 * doubles,
                          "this run", "Use fewer steps, episodes or threads, or a shorter horizon");
}

}  // namespace gnmpc::simulation
