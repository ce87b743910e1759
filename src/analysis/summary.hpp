#pragma once

#include <span>

#include "analysis/quantities.hpp"

namespace gnmpc::analysis {

// The one with the median return. There must be one.
std::size_t typical_episode(const problem::Model& model, const TrueLoop& loop);

// `same_before` is the loop before training if that ran the same episodes, and otherwise null.
reports::LoopSummary summarise_loop(const problem::Model& model, std::span<const Quantity> quantities,
                                    const TrueLoop& loop, std::size_t typical, const TrueLoop* same_before);

}  // namespace gnmpc::analysis
