#pragma once

#include <memory>
#include <span>
#include <vector>

#include "black_box/record.hpp"
#include "gnmpc/plant.hpp"

// The ways to come by records. Each throws ComputationError where the plant is not finite.
namespace gnmpc::black_box {

struct Player {
  const runtime::Kernel& kernel;
  std::span<const double> parameters;
  // Its episodes, threads, and whether there are derivatives.
  const rollout::Request& request;
  // The standard deviation of what is added to the actions, as a share of their ranges.
  double exploration = 0;
};

// The number of episodes must be a multiple of the plant's copies. Throws InputError if its answers have the
// wrong size.
std::vector<Record> play(const Player& player, Plant& plant);

// On the plant of a problem file, with the draws that the differentiated closed loop meets.
std::vector<Record> play(const Player& player, const std::shared_ptr<const runtime::Kernel>& plant);

// Asks the controller at each step of records that have their observations and actions.
void decide_along(const Player& player, std::span<Record> records);

// What exploration and the critic measure an input in: its range, or without one ten times its typical size.
std::vector<double> input_ranges(const problem::Model& model);

}  // namespace gnmpc::black_box
