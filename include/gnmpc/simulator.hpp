#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "gnmpc/problem.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"

namespace gnmpc {

struct SimulatorOptions {
  // How many copies of the plant run side by side, each in an episode of its own.
  int plants = 1;
  // A scenario file. After its last episode its rows start over. What it lacks is drawn.
  std::filesystem::path scenarios;
  // 0: every core. The result does not depend on it.
  int threads = 0;
  Notify notify;
};

// The problem's plant, for a controller of your own. Use one simulator per thread.
class Simulator {
 public:
  // Throws InputError if the plant lacks a reward or an initial state.
  explicit Simulator(const Problem& problem, const SimulatorOptions& options = {});
  ~Simulator();
  Simulator(Simulator&&) noexcept;
  Simulator& operator=(Simulator&&) noexcept;
  Simulator(const Simulator&) = delete;
  Simulator& operator=(const Simulator&) = delete;

  // Starts the episodes first_episode, first_episode + 1, … of the seed: those that `evaluate` runs when
  // [training] has that seed. Throws ComputationError if an initial state is not finite.
  void reset(std::uint64_t seed, std::int64_t first_episode = 0);
  // Applies a row of inputs to each plant, cut to their bounds, and returns the rewards. Throws
  // ComputationError if a reward or a next state is not finite; only a reset helps then.
  std::vector<double> step(const Matrix& actions);

  // Starts another episode of the same seed in one plant, and leaves the others where they are.
  void restart(int plant, std::int64_t episode);

  // For each plant, whether `end_when` has held. From then on it keeps its observation and earns nothing.
  [[nodiscard]] const std::vector<bool>& ended() const;
  // What a controller sees now: a row per plant, in the order of Layout::measurements, or without any of
  // Layout::states.
  [[nodiscard]] const Matrix& observations() const;
  // Each plant's prev(u), in the order of Layout::previous_inputs.
  [[nodiscard]] Matrix previous_inputs() const;
  // What time() was at step 0 of each plant's episode. Empty if the problem and the scenarios give no start.
  [[nodiscard]] std::vector<double> start_times() const;
  // The length of an episode, from [training] or the scenarios. The plants can be stepped beyond it.
  [[nodiscard]] int episode_steps() const;

  // Bytes from which another simulator of the same problem and options goes on as this one would.
  [[nodiscard]] std::string snapshot() const;
  void restore(const std::string& snapshot);

 private:
  struct Contents;
  std::unique_ptr<Contents> contents_;
};

}  // namespace gnmpc
