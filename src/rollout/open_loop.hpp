#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "gnmpc/results.hpp"
#include "rollout/episodes.hpp"
#include "runtime/jit/kernel.hpp"

namespace gnmpc::rollout {

// Copies of the plant that take their actions from outside, one in each lane, all at the same step. They
// meet the draws that the closed loop meets in the same episodes.
class OpenLoop {
 public:
  // Throws InputError if a state has no initial value.
  OpenLoop(std::shared_ptr<const runtime::Kernel> kernel, std::span<const double> parameters,
           Episodes episodes, std::size_t plants, int threads);

  // Both throw ComputationError if a state or a reward is not finite.
  void reset(std::uint64_t seed, std::int64_t first_episode);
  std::vector<double> step(const Matrix& actions);

  [[nodiscard]] const Matrix& observations() const { return observations_; }

 private:
  struct Pack {
    runtime::LaneArray draws, noise, states, actions, rewards, fault;
  };

  [[nodiscard]] std::int64_t episode_of(std::size_t plant) const;
  void observe(std::size_t plant, std::span<const double> signals);
  void advance(std::size_t first_pack, std::size_t end_pack, const Matrix& actions,
               std::span<const double> next_signals);
  void require_finite_states() const;

  std::shared_ptr<const runtime::Kernel> kernel_;
  std::unique_ptr<const runtime::Numbers> numbers_;
  Episodes episodes_;
  int threads_;
  std::size_t lanes_;
  std::vector<int> state_order_;  // the model's state at each of the kernel's places
  std::vector<EpisodeDrawer> drawers_;
  std::vector<Pack> packs_;
  Matrix observations_;
  std::vector<double> signals_;  // of the current step
  std::int64_t first_episode_ = 0;
  int step_ = 0;
};

}  // namespace gnmpc::rollout
