#pragma once

#include <span>
#include <vector>

#include "rollout/random.hpp"
#include "training/auto/state.hpp"

// The evolution strategy CMA-ES, with the equations and default rates of Hansen, "The CMA evolution strategy:
// a tutorial" (2016), and positive weights only.
namespace gnmpc::training {

// N(0, σ²I).
Distribution first_distribution(std::size_t size, double step_size);

std::vector<std::vector<double>> draw_candidates(const Distribution& distribution, int count,
                                                 rollout::RandomKey key);

// Moves the distribution towards the candidates whose scores are above the median. Returns false, and changes
// nothing, if there are none. A candidate may have been moved onto a bound.
bool adapt_distribution(Distribution& distribution, std::span<const std::vector<double>> candidates,
                        std::span<const double> scores);

// From 0 for the lowest. Equal scores share the mean of their ranks.
std::vector<double> ranks_of(std::span<const double> scores);

}  // namespace gnmpc::training
