#pragma once

#include <span>
#include <string>
#include <vector>

#include "rollout/closed_loop.hpp"
#include "rollout/pack_derivatives.hpp"
#include "rollout/requirements/meter.hpp"
#include "rollout/tally.hpp"

namespace gnmpc::rollout {

// Runs packs of episodes, one episode per lane, and keeps nothing of one pack for the next.
// Each thread needs its own.
class PackRunner {
 public:
  PackRunner(const runtime::Kernel& kernel, const runtime::Numbers& numbers, const Request& request);

  Tally run(std::int64_t pack);

  // The two halves of run(), for lanes that belong to different tallies. They leave the derivatives out.
  void run_lanes(std::span<const std::int64_t> episodes);
  void add_lane(std::int64_t episode, std::size_t lane, Tally& tally);

 private:
  void draw(std::int64_t episode, std::size_t lane);
  [[nodiscard]] double observation(std::size_t step, std::size_t state, std::size_t lane) const;
  [[nodiscard]] std::string find_fault(std::size_t step, std::size_t lane) const;
  [[nodiscard]] std::size_t length(std::size_t lane) const;
  void count_steps(std::int64_t episode, std::size_t lane, Tally& tally) const;
  void add_trajectory(std::int64_t episode, std::size_t lane, Tally& tally) const;
  [[nodiscard]] PackOfSteps true_steps() const;

  const runtime::Kernel& kernel_;
  const problem::Model& model_;
  const runtime::Numbers& numbers_;
  const Request& request_;
  bool starts_vary_;
  std::size_t signal_count_;     // of an episode
  std::vector<double> signals_;  // for each lane if the starts vary, and otherwise once
  std::size_t steps_;
  std::vector<int> order_;           // the kernel's plant states, as places in Model::states
  std::vector<std::size_t> places_;  // the inverse of that
  std::vector<std::size_t> true_states_;
  EpisodeDrawer drawer_;
  runtime::LaneArray draws_, noise_, sensor_noise_, states_, actions_, rewards_, outcomes_, lengths_, ended_,
      plant_fault_, readings_, estimates_, start_times_;
  PackDerivatives derivatives_;
  RequirementMeter meter_;
  kernel::RolloutCall call_;
  runtime::AlignedMemory workspace_;
};

// Packs are the same on every rank only if their width is. Throws ComputationError otherwise.
void require_equal_lanes(int lanes);

// The states that --trajectories shows a second time as true(x): the hidden ones, and those estimated or seen
// with noise.
std::vector<std::size_t> true_states(const problem::Model& model, const Episodes& episodes);

}  // namespace gnmpc::rollout
