#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::problem {

// Episodes given in a file, in place of some or all of the plant's draws.
struct Scenarios {
  enum class Target { kInitial, kDraw, kNoise, kSensorNoise, kStartTime };
  struct Column {
    Target target;
    int index;  // into Plant::initial, draws, noise or sensor_noise
  };

  std::int64_t episodes = 0;
  int steps = 0;  // rows per episode; 1 leaves the episodes' length to [training]
  std::vector<Column> columns;
  // [episode][step][column]. NaN where the file leaves the value to be drawn. Initial values and
  // draws per episode stand at step 0.
  std::vector<double> values;

  // NaN where it is left to be drawn.
  [[nodiscard]] double start_time(std::int64_t episode) const;
  [[nodiscard]] bool has_start_times() const;
};

Scenarios read_scenarios(const std::filesystem::path& path, const Model& model);

}  // namespace gnmpc::problem
