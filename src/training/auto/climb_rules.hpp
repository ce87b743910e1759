#pragma once

#include <span>
#include <vector>

#include "training/auto/belief.hpp"
#include "training/task.hpp"

// How `auto` sizes its steps and its damping. The equations are in docs/theory/auto.md.
namespace gnmpc::training {

// A step of this length changes the controller's equations by as much as they vary along the closed loop.
constexpr double kLargestRadius = 1;

// After a first batch at `point`.
Climb first_climb(const Task& task, std::vector<double> point, const Evaluation& batch);

// Takes in a batch at a new point. `response` is that of the last proposal; if it is empty, the belief starts
// anew. Throws ComputationError, and then leaves the climb as it was.
void move_climb(const Task& task, Climb& climb, std::vector<double> point, const Evaluation& batch,
                const Matrix& response);

// Σ|M₂ᵢᵢ|/Dᵢ²
double stiffness(const Matrix& curvature, std::span<const double> metric);

// What a step did to the return, beside what it should have done.
struct Outcome {
  double gain = 0;
  double shortfall = 0;
  double standard_error = 0;  // of the shortfall
};

// From the episodes that ran both before and after the step: the climb's last `count`, and the batch's first.
// With `own_gradients` each episode's gradient predicts its own gain, which takes most of the noise out.
Outcome paired_outcome(const Climb& climb, const Proposal& proposal, const Evaluation& batch,
                       std::size_t count, bool own_gradients);

// From a batch of other episodes than those before the step, at which the return was `before`.
Outcome unpaired_outcome(const Climb& climb, const Proposal& proposal, const HistoryRow& before,
                         const Evaluation& batch);

// Whether the step is to be taken back.
bool did_harm(const Climb& climb, const Proposal& proposal, const Outcome& outcome);

// Damping biases the gradient, so it is eased where the slope proves wrong.
double damping_after(const Climb& climb, const Proposal& proposal, const Outcome& outcome,
                     double most_damping);

double radius_after_rejection(const Climb& climb, const Proposal& proposal);
double radius_after_acceptance(const Climb& climb, const Proposal& proposal, const Outcome& outcome);

}  // namespace gnmpc::training
