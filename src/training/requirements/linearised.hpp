#pragma once

#include <span>
#include <vector>

#include "training/requirements/gauge.hpp"
#include "training/requirements/state.hpp"
#include "training/task.hpp"
#include "training/vectors.hpp"

namespace gnmpc::training::constrained {

// ‖gradient / D‖: what a step of length 1 can do.
double reach_of(std::span<const double> gradient, std::span<const double> metric);

// The share at which training reads a rule's gauge: its limit, or for a limit of 0 the least that could be
// told from it.
double level_of(const Task& task, std::size_t requirement);

// The requirements of a batch that was run with their derivatives.
std::vector<Linearised> linearise(const Task& task, const Evaluation& batch);

// Σw·∂h/∂θ / Σw, or 0 if the band is empty.
std::vector<double> mean_gradient_of(const rollout::RequirementSample& sample, std::size_t size);

// How each episode's own gradient differs from the requirement's, a row each.
Matrix gradient_scatter(const rollout::RequirementSample& sample, std::span<const double> gradient);

// For the batch after a step that moves each requirement by its shift. Without shifts, for this batch itself.
std::vector<rollout::Band> bands_for(const Task& task, const RequirementSamples& samples,
                                     std::span<const double> shifts = {});

// Whether the batch's derivatives were taken mostly at other margins than matter in it.
bool missed_its_bands(const Task& task, const RequirementSamples& samples);

}  // namespace gnmpc::training::constrained
