#pragma once

#include <vector>

#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"
#include "training/bounded_step.hpp"

namespace gnmpc::training {

// What the update rules remember between iterations: running averages, before their bias correction.
struct Moments {
  int updates = 0;                       // k
  std::vector<double> gradient;          // m
  std::vector<double> squared_gradient;  // v
  Matrix curvature;                      // D; empty for the rules that have none
};

// What the settings' method needs of each rollout. Throws InputError for an unknown method.
Derivatives needed_derivatives(const TrainingSettings& settings);

// Takes the evaluation's derivatives into the moments, and returns the step p of θ ← θ + p.
// The second-order rules keep within the room. Throws ComputationError if either is not finite.
std::vector<double> update(const TrainingSettings& settings, const Evaluation& evaluation, Moments& moments,
                           const Room& room = {});

}  // namespace gnmpc::training
