#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "gnmpc/results.hpp"
#include "problem/model.hpp"
#include "rollout/episodes.hpp"

namespace gnmpc::checks {

// One step of the closed loop.
struct Visit {
  std::int64_t episode = 0;
  int step = 0;
  std::vector<double> seen;   // the controller's states
  std::vector<double> state;  // the plant's, as in Model::states
  std::vector<double> action;
  std::vector<double> signals;
  std::vector<double> draws;
};

using Sample = std::vector<Visit>;

// Every step of these trajectories, which are those of these episodes.
Sample visits_of(const problem::Model& model, const rollout::Episodes& episodes,
                 const Trajectories& trajectories);

// At most `count` of the visits, in their order. The choice is random but always the same.
Sample thinned(const Sample& sample, std::size_t count);

// The values that a state or an input takes.
struct Extent {
  double low = problem::kInfinity;
  double high = -problem::kInfinity;

  [[nodiscard]] double magnitude() const { return std::max(-low, high); }
};

// Of each element of Visit::state or Visit::action.
std::vector<Extent> extents(const Sample& sample, std::vector<double> Visit::*part);

}  // namespace gnmpc::checks
