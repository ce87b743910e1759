#pragma once

#include <span>
#include <vector>

#include "training/auto/belief.hpp"

// How `auto` sizes its steps and its damping. The equations are in docs/training.md.
namespace gnmpc::training {

// The state after a first batch at `point`. `metric` is ParameterMetric's.
AutoState first_state(std::vector<double> point, const Evaluation& batch, std::vector<double> metric,
                      double most_damping);

// Takes in a batch at a new point. `response` is that of the last proposal. Throws ComputationError, and then
// leaves the state as it was.
void move_state(AutoState& state, std::vector<double> point, const Evaluation& batch, const Matrix& response,
                std::vector<double> metric, double most_damping);

// What a step did to the return, beside what it should have done.
struct Outcome {
  double gain = 0;
  double shortfall = 0;
  double standard_error = 0;  // of the shortfall
};

// From the episodes that ran both before and after the step: the state's last `count`, and the batch's first.
// With `own_gradients` each episode's gradient predicts its own gain, which takes most of the noise out.
Outcome paired_outcome(const AutoState& state, const Proposal& proposal, const Evaluation& batch,
                       std::size_t count, bool own_gradients);

// From a batch of other episodes than those before the step, at which the return was `before`.
Outcome unpaired_outcome(const AutoState& state, const Proposal& proposal, const HistoryRow& before,
                         const Evaluation& batch);

// Whether the step is to be taken back.
bool did_harm(const AutoState& state, const Proposal& proposal, const Outcome& outcome);

// Damping biases the gradient, so it is eased where the slope proves wrong.
double damping_after(const AutoState& state, const Proposal& proposal, const Outcome& outcome,
                     double most_damping);

double radius_after_rejection(const AutoState& state, const Proposal& proposal);
double radius_after_acceptance(const AutoState& state, const Proposal& proposal, const Outcome& outcome);

}  // namespace gnmpc::training
