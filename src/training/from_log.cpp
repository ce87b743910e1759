#include "training/from_log.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "training/auto/climb_rules.hpp"
#include "training/auto/reach.hpp"
#include "training/ledger.hpp"
#include "training/requirements/from_log.hpp"
#include "training/vectors.hpp"

namespace gnmpc::training {
namespace {

// The step that the log tests is the one that was taken, which need not be the one that was proposed.
void take_in(const Task& task, Progress& progress, Climb& climb, const std::vector<double>& ran,
             const Evaluation& batch, const Notify& warn) {
  const auto before = std::find_if(progress.history.rbegin(), progress.history.rend(),
                                   [&climb](const HistoryRow& row) { return row.parameters == climb.point; });
  Proposal proposal = plan_step(task, climb, climb.radius).proposal;
  if (!task.requirements.empty()) {
    proposal.step = difference(ran, climb.point);
    proposal.gain = predicted_gain(climb.belief, proposal.step);
  }
  // One episode does not tell a loss from chance, and a step that mends a requirement is meant to lose.
  const bool testable = batch.returns.size() > 1 && climb.returns.size() > 1 && proposal.gain >= 0;
  if (testable && ran == progress.target && ran != climb.point && before != progress.history.rend()) {
    const Outcome outcome = unpaired_outcome(climb, proposal, *before, batch);
    if (did_harm(climb, proposal, outcome)) {
      climb.radius = radius_after_rejection(climb, proposal);
      warn("these parameters did worse than the ones before. The proposal is a shorter step from those");
      return;
    }
    climb.radius = radius_after_acceptance(climb, proposal, outcome);
  }
  move_climb(task, climb, ran, batch, proposal.response);
}

Prediction step_by_auto(const Task& task, Progress& progress, const std::vector<double>& ran,
                        const Evaluation& batch, const Notify& warn) {
  if (progress.automatic) {
    take_in(task, progress, progress.automatic->climb, ran, batch, warn);
  } else {
    progress.automatic = AutoState{.climb = first_climb(task, ran, batch)};
  }
  const Climb& climb = progress.automatic->climb;
  Plan plan = plan_step(task, climb, climb.radius);
  progress.target = std::move(plan.point);
  return {plan.proposal.gain, standard_error_along(climb.belief, plan.proposal.step)};
}

Prediction step_by_rule(const Task& task, Progress& progress, const std::vector<double>& ran,
                        const Evaluation& batch) {
  progress.target = step_within(
      task.parameters, ran, update(task.settings, batch, progress.moments, room_at(task.parameters, ran)));
  const std::vector<double> step = difference(progress.target, ran);
  const Belief belief = belief_of(batch);
  return {predicted_gain(belief, step), standard_error_along(belief, step)};
}

// Moves the target to where the requirements allow. Returns whether that mends one.
bool keep_requirements(const Task& task, Progress& progress, const std::vector<double>& ran,
                       const Evaluation& batch, Prediction& prediction) {
  const Climb climb = progress.automatic ? progress.automatic->climb : first_climb(task, ran, batch);
  auto [point, mends] =
      constrained::guard_proposal(task, batch, ran, progress.target, climb.metric, climb.radius);
  progress.target = std::move(point);
  const std::vector<double> step = difference(progress.target, climb.point);
  prediction = {predicted_gain(climb.belief, step), standard_error_along(climb.belief, step)};
  return mends;
}

}  // namespace

Prediction learn_from_log(const Task& task, Progress& progress, const std::vector<double>& ran,
                          Evaluation batch, const Notify& warn) {
  ignore_fixed_parameters(task.parameters, batch);
  const int iteration = static_cast<int>(progress.history.size());
  if (const std::optional<Stop> stop = stop_without_gradient(batch, iteration)) warn(stop->message);
  if (batch.returns.size() < 2) warn("one episode does not tell how uncertain the prediction is");
  Prediction prediction = task.settings.is_auto() ? step_by_auto(task, progress, ran, batch, warn)
                                                  : step_by_rule(task, progress, ran, batch);
  const bool guarded = !task.requirements.empty();
  const bool mends = guarded && keep_requirements(task, progress, ran, batch, prediction);
  const bool stays = guarded && progress.target == ran;
  prediction.held_back =
      !mends && (stays || (prediction.standard_error > 0 && prediction.gain <= prediction.standard_error));
  if (stays) {
    warn(
        "the step is held back, because every step that would improve the return is predicted to break a "
        "requirement, "
        "or to come nearer to its limit than this log can vouch for");
  } else if (prediction.held_back) {
    progress.target = progress.automatic && !guarded ? progress.automatic->climb.point : ran;
    warn(
        fmt::format("the step is held back, because its predicted improvement of {:.2g} is within its "
                    "standard error of {:.2g}. "
                    "These parameters may be as good as the log can show; a longer one would tell more",
                    prediction.gain, prediction.standard_error));
  }
  if (guarded) prediction.values = constrained::predict_values(task, batch, ran, progress.target);
  progress.history.push_back({.iteration = iteration,
                              .episodes = progress.logged_episodes,
                              .mean_return = batch.mean_return,
                              .standard_error = batch.standard_error,
                              .failed_solves = batch.failed_solves,
                              .seconds = batch.seconds,
                              .parameters = ran});
  progress.chosen_row = progress.history.size() - 1;
  progress.logged_episodes += std::ssize(batch.returns);
  return prediction;
}

}  // namespace gnmpc::training
