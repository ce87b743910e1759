#pragma once

#include <cstdint>

#include "training/requirements/gauge.hpp"

// How far inside a limit to aim, so that a verdict on so many fresh episodes will probably confirm it.
namespace gnmpc::training::constrained {

// A verdict, and the sample by which the parameters are set before it.
struct Sizes {
  std::int64_t verdict = 0;
  std::int64_t trim = 0;
  double risk = 0;  // of the verdict's bound
  bool is_last_chance = false;
};

struct Aim {
  double level = 0;      // at which the gauge is read
  double allowance = 0;  // that is added to it

  [[nodiscard]] double excess(const Gauge& gauge) const { return gauge.value(level) + allowance; }
};

// `level` is the requirement's own: see level_of().
Aim aim_for(const Requirement& requirement, const Gauge& gauge, double level, const Sizes& sizes);

}  // namespace gnmpc::training::constrained
