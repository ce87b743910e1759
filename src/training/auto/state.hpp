#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "gnmpc/results.hpp"
#include "training/stopping.hpp"

namespace gnmpc::training {

// The return's quadratic model at the current parameters, from all batches so far.
struct Belief {
  std::vector<double> gradient;  // g
  Matrix curvature;              // M₂
  Matrix covariance;             // C, of one episode's gradient
  double episodes = 0;           // N: g is as sure as the mean of so many episodes
};

// What `auto` remembers between steps.
struct AutoState {
  std::vector<double> point;  // where the belief holds
  Belief belief;
  std::vector<double> metric;  // D
  std::vector<double> first_metric;
  double radius = 0;   // Δ
  double damping = 1;  // λ
  int damping_alarms = 0;
  int swamped_batches = 0;  // in a row

  // The latest episodes at `point`, on which the next step is tested. They end before `next_episode`.
  std::vector<double> returns;
  Matrix episode_gradients;
  std::int64_t next_episode = 0;
  double spread = 0;  // the standard deviation of their batch's returns
  double failed_share = 0;

  std::int64_t episodes = 0;  // run so far
  double gain = 0;            // predicted by the accepted steps
  int rejections = 0;         // in a row
  int idle_steps = 0;         // in a row, with next to nothing left to gain
  // What kept the last step from being taken, or from leading anywhere.
  std::optional<Stop> obstacle;
};

}  // namespace gnmpc::training
