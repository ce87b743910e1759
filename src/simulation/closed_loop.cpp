#include "simulation/closed_loop.hpp"

#include <fmt/core.h>

#include "gnmpc/error.hpp"
#include "rollout/jumps.hpp"
#include "rollout/population.hpp"
#include "simulation/contents.hpp"
#include "simulation/request.hpp"

namespace gnmpc::simulation {

bool is_black_box(const Problem& problem, const Plant* plant) {
  return plant != nullptr || problem.contents().model->plant.black_box ||
         !problem.training().estimator.empty();
}

black_box::Learner make_learner(const Problem& problem, const rollout::Request& request,
                                const Notify& notify) {
  if (request.second_order()) {
    throw InputError(problem.name() +
                     ": the estimators for a black box give g and M2 only. Do without approximate-newton, "
                     "exact_curvature and --derivatives newton");
  }
  const bool critic = problem.training().estimator == "critic";
  Kernels& kernels = *problem.contents().kernels;
  const bool through_model = !critic && request.derivatives != Derivatives::kNone;
  return {critic, problem.training().exploration,
          through_model ? kernels.believed(notify) : kernels.get(false, notify)};
}

ClosedLoop::ClosedLoop(const Problem& problem, const rollout::Request& most, Plant* plant,
                       const Notify& notify)
    : plant_{.given = plant} {
  if (plant != nullptr && most.episodes.scenarios)
    throw InputError("scenarios cannot be put into a plant of your own: give one or the other");
  if (plant != nullptr && plant->copies() == 0) throw InputError("the plant must have at least one copy");
  if (plant == nullptr && problem.contents().model->plant.reward == problem::kNoNode)
    throw InputError(problem.name() + ": the closed loop needs a reward: add `reward` to [plant]");
  if (most.second_order() && problem.contents().model->observer) {
    throw InputError(fmt::format(
        "{}: {} needs the action's second derivatives, which are not carried through an observer. {}",
        problem.name(),
        most.derivatives == Derivatives::kNewton ? "approximate-newton (--derivatives newton)"
                                                 : "exact_curvature",
        most.derivatives == Derivatives::kNewton ? "Use gauss-newton or auto" : "Set it to false"));
  }
  const bool estimated =
      plant != nullptr || (is_black_box(problem, plant) && most.derivatives != Derivatives::kNone);
  check_memory(problem, most, estimated);
  if (estimated) learner_ = make_learner(problem, most, notify);
  if (plant == nullptr) plant_.simulated = problem.contents().kernels->get(most.second_order(), notify);
}

Evaluation ClosedLoop::run(std::span<const double> parameters, const rollout::Request& request) const {
  if (learner_ && (plant_.given != nullptr || request.derivatives != Derivatives::kNone))
    return black_box::run_black_box(*learner_, plant_, parameters, request);
  return rollout::run_closed_loop(*plant_.simulated, parameters, request);
}

std::vector<Evaluation> ClosedLoop::run_each(std::span<const std::vector<double>> sets,
                                             const rollout::Request& request) const {
  if (plant_.given == nullptr && request.derivatives == Derivatives::kNone && !request.trajectories)
    return rollout::run_population(*plant_.simulated, sets, request);
  std::vector<Evaluation> evaluations;
  for (const std::vector<double>& parameters : sets) {
    try {
      evaluations.push_back(run(parameters, request));
    } catch (const ComputationError& error) {
      evaluations.push_back(rollout::without_return(error.what()));
    }
  }
  return evaluations;
}

std::optional<std::string> ClosedLoop::missed_jump(std::span<const double> parameters,
                                                   const rollout::Request& request) const {
  if (plant_.given != nullptr) return std::nullopt;
  return rollout::find_missed_jump(*plant_.simulated, parameters, request);
}

}  // namespace gnmpc::simulation
