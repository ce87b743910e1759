#pragma once

#include <algorithm>
#include <cmath>

#include "training/auto/state.hpp"

// The scale against which `auto` calls a gain small. It depends on the present parameters alone, so a bad
// start does not loosen it.
namespace gnmpc::training {

// A thousandth of the spread between episodes: the standard error of a million of them. Episodes that are all
// alike have no spread, and then it is a share of the return, below the five digits that anyone reads. A
// constant in the reward would raise that, so it is limited by `sensitivity`: what a whole step does to the
// return.
inline double negligible_gain(const ReturnScale& scale, double sensitivity) {
  return 1e-3 * scale.spread + 1e-5 * std::min(std::abs(scale.mean), sensitivity);
}

// What a comparison of 10,000 unpaired episodes could just show. A search by returns aims no finer.
inline double small_gain(const ReturnScale& scale) {
  // A search knows no sensitivity. Where there is a spread, a constant in the reward can at most double the
  // result.
  return 10 * negligible_gain(scale, scale.spread > 0 ? 100 * scale.spread : std::abs(scale.mean));
}

// What noise leaves a climb of a hundred episodes short of its optimum: up to 5% of the spread on the
// reactor.
inline double young_climbs_shortfall(const ReturnScale& scale) { return 5 * small_gain(scale); }

}  // namespace gnmpc::training
