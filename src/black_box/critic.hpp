#pragma once

#include <span>

#include "black_box/record.hpp"

// A compatible critic (Silver et al. 2014; Kordabad et al. 2025). With the exploration e = a − π(s),
//
//   Q(s, a) = V(s) + eᵀ π_θ w + ½ eᵀ W e
//
// is fitted by least-squares temporal differences. Then Q_a = π_θ w and Q_aa = W.
namespace gnmpc::black_box {

// Whether the episode's actions differ from the controller's by more than rounding.
bool explores(const Record& record, std::span<const double> input_ranges);

// Adds the return's derivatives to the tally. An episode's gradient is its influence on the estimate, so
// their spread gives the standard error.
void differentiate_by_critic(const problem::Model& model, std::span<const Record> records,
                             const rollout::Request& request, rollout::Tally& tally);

}  // namespace gnmpc::black_box
