#pragma once

#include <cstdint>
#include <vector>

#include "gnmpc/results.hpp"
#include "problem/model.hpp"
#include "rollout/episodes.hpp"

namespace gnmpc::rollout {

// One step of the closed loop.
struct Visit {
  std::int64_t episode = 0;
  int step = 0;
  double start_time = 0;
  double time = 0;
  std::vector<double> seen;   // the controller's states
  std::vector<double> state;  // the plant's, as in Model::states
  std::vector<double> action;
  std::vector<double> signals;
  std::vector<double> draws;
  std::vector<double> readings;
};

// Every step of these trajectories, which are those of these episodes.
std::vector<Visit> visits_of(const problem::Model& model, const Episodes& episodes,
                             const Trajectories& trajectories);

}  // namespace gnmpc::rollout
