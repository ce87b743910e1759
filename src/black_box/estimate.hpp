#pragma once

#include <memory>
#include <span>

#include "gnmpc/plant.hpp"
#include "problem/logs/log.hpp"
#include "rollout/closed_loop.hpp"

// The closed loop's return and its estimated derivatives, on a plant that is not differentiated.
namespace gnmpc::black_box {

struct Learner {
  bool critic = false;
  double exploration = 0;
  // Solves the MPC. For derivatives through the model it is the kernel of believed_model().
  std::shared_ptr<const runtime::Kernel> kernel;
};

// The user's plant, or else the kernel of a problem whose plant is to be run.
struct HiddenPlant {
  Plant* given = nullptr;
  std::shared_ptr<const runtime::Kernel> simulated;
};

// As rollout::run_closed_loop, without second-order sensitivities. Every rank runs all the episodes.
Evaluation run_black_box(const Learner& learner, const HiddenPlant& plant, std::span<const double> parameters,
                         rollout::Request request);

// The same for episodes that have run. Warns if their actions are not this controller's. Throws InputError if
// the critic finds no exploration in them.
Evaluation evaluate_log(const Learner& learner, const problem::Log& log, std::span<const double> parameters,
                        rollout::Request request);

}  // namespace gnmpc::black_box
