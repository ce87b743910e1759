#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "gnmpc/results.hpp"
#include "rollout/episodes.hpp"
#include "runtime/jit/kernel.hpp"

namespace gnmpc::rollout {

// Where a plant stands in its episode. The draws follow from that and the seed.
struct PlantMemory {
  std::int64_t episode = 0;
  int step = 0;
  bool ended = false;
  std::vector<double> state;
};

// Copies of the plant that take their actions from outside, one in each lane. They
// meet the draws that the closed loop meets in the same episodes.
class OpenLoop {
 public:
  // Throws InputError if a state has no initial value.
  OpenLoop(std::shared_ptr<const runtime::Kernel> kernel, std::span<const double> parameters,
           Episodes episodes, std::size_t plants, int threads);

  // Both throw ComputationError if a state or a reward is not finite.
  void reset(std::uint64_t seed, std::int64_t first_episode);
  std::vector<double> step(const Matrix& actions);

  // The readings if the problem has measurements, and otherwise the controller's states.
  [[nodiscard]] const Matrix& observations() const { return observations_; }
  [[nodiscard]] std::vector<double> previous_inputs(std::size_t plant) const;
  // Empty if episodes have none.
  [[nodiscard]] std::vector<double> start_times() const;
  // Whether `end_when` has held. Until the next reset such a plant keeps its observation and earns nothing.
  [[nodiscard]] const std::vector<bool>& ended() const { return ended_; }
  // Starts that episode in one plant alone, so that it is at another step than the rest.
  void restart(std::size_t plant, std::int64_t episode);

  [[nodiscard]] std::uint64_t seed() const { return episodes_.seed; }
  [[nodiscard]] std::vector<PlantMemory> memory() const;
  // Throws InputError if the sizes differ.
  void recall(std::uint64_t seed, const std::vector<PlantMemory>& plants);

 private:
  struct Pack {
    runtime::LaneArray draws, noise, states, actions, rewards, ended, fault;
  };

  struct Clock {
    std::int64_t episode = 0;
    double start_time = 0;
    int step = 0;
    std::vector<double> signals = {};  // of this step, and until it is taken of the next
  };

  [[nodiscard]] double time(std::size_t plant) const;
  void set_seed(std::uint64_t seed);
  void move_on(std::size_t plant);
  void start(std::size_t plant, std::int64_t episode);
  void tabulate_signals(std::size_t plant);
  void observe(std::size_t plant);
  void measure(std::size_t plant);
  void advance(std::size_t first_pack, std::size_t end_pack, const Matrix& actions);
  void require_finite_states() const;
  void require_finite_state(std::size_t plant) const;

  std::shared_ptr<const runtime::Kernel> kernel_;
  std::unique_ptr<const runtime::Numbers> numbers_;
  Episodes episodes_;
  int threads_;
  std::size_t lanes_;
  std::vector<int> state_order_;  // the model's state at each of the kernel's places
  std::vector<EpisodeDrawer> drawers_;
  std::vector<expression::Program> sensors_;  // per plant, if there are measurements
  std::vector<Pack> packs_;
  Matrix observations_;
  std::vector<Clock> clocks_;
  std::vector<bool> ended_;
};

}  // namespace gnmpc::rollout
