#pragma once

#include <algorithm>
#include <vector>

#include "problem/model.hpp"
#include "rollout/visits.hpp"

namespace gnmpc::checks {

using rollout::Visit;
using Sample = std::vector<Visit>;

// At most `count` of the visits, in their order. The choice is random but always the same.
Sample thinned(const Sample& sample, std::size_t count);

// The values that a state or an input takes.
struct Extent {
  double low = problem::kInfinity;
  double high = -problem::kInfinity;

  [[nodiscard]] double magnitude() const { return std::max(-low, high); }
};

// Of each element of Visit::state or Visit::action.
std::vector<Extent> extents(const Sample& sample, std::vector<double> Visit::*part);

}  // namespace gnmpc::checks
