#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "rollout/closed_loop.hpp"
#include "runtime/jit/kernel.hpp"

namespace gnmpc::checks {

// What is being checked: a problem at some parameters, and the rollout that training would run on it.
struct Subject {
  const runtime::Kernel& kernel;
  std::span<const double> parameters;
  const TrainingSettings& training;
  rollout::Request request;

  [[nodiscard]] const problem::Model& model() const { return kernel.model(); }

  // The returns alone, of no more than so many episodes and steps.
  [[nodiscard]] rollout::Request shortened(std::int64_t episodes, int steps) const {
    rollout::Request shorter = request;
    shorter.episodes.count = std::min(request.episodes.count, episodes);
    shorter.episodes.steps = std::min(request.episodes.steps, steps);
    shorter.derivatives = Derivatives::kNone;
    return shorter;
  }
};

}  // namespace gnmpc::checks
