#include "training/auto/search_space.hpp"

#include <algorithm>
#include <cmath>

namespace gnmpc::training {
namespace {

// Bounds that leave a positive parameter two decades say that its scale is unknown.
constexpr double kDecadesOfRoom = 100;
// Two standard deviations to either side then span the bounds.
constexpr double kShareOfRange = 0.25;
// A physical constant is uncertain by a share of itself. The metric would let one that hardly matters here
// change its sign, and would keep one in an exponent too close. On the reactor with 13 parameters, none of 15
// restarts by the metric alone reached the optimum from a poor basin, and about half do with these.
constexpr double kShareOfConstant = 0.05;
constexpr double kMostSteps = 4;
// Far beyond any use, and far from overflow.
constexpr double kLargestExponent = 100;

}  // namespace

SearchSpace::SearchSpace(const Task& task, std::vector<double> centre, std::span<const double> metric)
    : task_(task), centre_(std::move(centre)) {
  for (std::size_t i = 0; i < centre_.size(); ++i) {
    const Variable& bounds = task.parameters[i];
    if (bounds.min == bounds.max) continue;
    const double value = centre_[i];
    const double size = std::max(task.physical_sizes[i], std::abs(value));
    const double step =
        std::isfinite(size) ? std::min(kShareOfConstant * size, kMostSteps / metric[i]) : 1 / metric[i];
    const double reach = std::min(step, kShareOfRange * (bounds.max - bounds.min));
    const bool by_factors =
        value > 0 && (task.weights[i] || (bounds.min >= 0 && bounds.max >= kDecadesOfRoom * value));
    axes_.push_back(
        {i, by_factors, by_factors ? std::min(std::log1p(reach / value), std::log(10.0)) : reach});
  }
}

std::vector<double> SearchSpace::parameters_at(std::vector<double>& z) const {
  std::vector<double> parameters = centre_;
  for (std::size_t k = 0; k < axes_.size(); ++k) {
    const auto [i, by_factors, unit] = axes_[k];
    const double move =
        by_factors ? std::clamp(z[k] * unit, -kLargestExponent, kLargestExponent) : z[k] * unit;
    const double wanted = by_factors ? centre_[i] * std::exp(move) : centre_[i] + move;
    parameters[i] = std::clamp(wanted, task_.parameters[i].min, task_.parameters[i].max);
    if (parameters[i] != wanted)
      z[k] = (by_factors ? std::log(parameters[i] / centre_[i]) : parameters[i] - centre_[i]) / unit;
  }
  return parameters;
}

}  // namespace gnmpc::training
