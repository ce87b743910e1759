#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <span>
#include <vector>

#include "gnmpc/results.hpp"
#include "rollout/rows.hpp"

namespace gnmpc::training {

inline double dot(std::span<const double> a, std::span<const double> b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

inline std::vector<double> difference(std::span<const double> to, std::span<const double> from) {
  std::vector<double> step(to.size());
  std::ranges::transform(to, from, step.begin(), std::minus{});
  return step;
}

using rollout::row_of;

}  // namespace gnmpc::training
