#include "training/bounded_step.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "training/trust_region.hpp"

namespace gnmpc::training {
namespace {

// A primal active-set method (Nocedal and Wright, section 16.5) whose subproblems keep the radius. Every
// iterate is feasible, and better than the one before.
class ActiveSet {
 public:
  ActiveSet(std::span<const double> gradient, const Spectrum& curvature, double radius, const Room& room)
      : gradient_(gradient),
        curvature_(curvature.to_matrix()),
        radius_(radius),
        room_(room),
        held_(gradient.size()) {
    result_.step.resize(gradient.size());
    for (std::size_t i = 0; i < held_.size(); ++i)
      held_[i] = (room.lower[i] == 0 && gradient[i] <= 0) || (room.upper[i] == 0 && gradient[i] >= 0);
  }

  BoundedStep solve() {
    for (std::size_t changes = 0; changes < 4 * held_.size() + 20; ++changes) {
      if (advance_to(optimum_of_free())) continue;
      if (!release_one()) break;
    }
    return std::move(result_);
  }

 private:
  // g + Dp
  [[nodiscard]] double slope(std::size_t i) const {
    return std::inner_product(result_.step.begin(), result_.step.end(),
                              &curvature_.values[i * curvature_.columns], gradient_[i]);
  }

  std::vector<double> optimum_of_free() {
    std::vector<std::size_t>& free = result_.free;
    free.clear();
    double left = radius_ * radius_;
    for (std::size_t i = 0; i < held_.size(); ++i) {
      if (held_[i]) left -= result_.step[i] * result_.step[i];
      if (!held_[i]) free.push_back(i);
    }
    Matrix curvature(free.size(), free.size());
    std::vector<double> gradient;
    for (std::size_t row = 0; row < free.size(); ++row) {
      gradient.push_back(slope(free[row]));
      for (std::size_t column = 0; column < free.size(); ++column) {
        curvature(row, column) = curvature_(free[row], free[column]);
        gradient[row] -= curvature(row, column) * result_.step[free[column]];
      }
    }
    result_.free_curvature = free.empty() ? Spectrum{} : decompose(curvature);
    return trust_region_step(gradient, result_.free_curvature, std::sqrt(std::max(left, 0.0)),
                             &result_.multiplier);
  }

  // True if a bound got in the way, and now holds its entry.
  bool advance_to(const std::vector<double>& target) {
    std::vector<double>& step = result_.step;
    double share = 1;
    std::optional<std::size_t> blocked;
    double bound = 0;
    for (std::size_t k = 0; k < target.size(); ++k) {
      const std::size_t i = result_.free[k];
      const double allowed = std::clamp(target[k], room_.lower[i], room_.upper[i]);
      if (allowed == target[k] || (allowed - step[i]) / (target[k] - step[i]) > share) continue;
      share = (allowed - step[i]) / (target[k] - step[i]);
      blocked = i;
      bound = allowed;
    }
    for (std::size_t k = 0; k < target.size(); ++k) {
      const std::size_t i = result_.free[k];
      step[i] = std::clamp(step[i] + share * (target[k] - step[i]), room_.lower[i], room_.upper[i]);
    }
    if (!blocked) return false;
    step[*blocked] = bound;
    held_[*blocked] = true;
    return true;
  }

  // The entry that pulls away from its bound hardest.
  bool release_one() {
    double hardest =
        1e-12 * std::abs(std::ranges::max(gradient_, {}, [](double entry) { return std::abs(entry); }));
    std::optional<std::size_t> released;
    for (std::size_t i = 0; i < held_.size(); ++i) {
      if (!held_[i] || room_.lower[i] == room_.upper[i]) continue;
      const double inwards = result_.step[i] == room_.lower[i] ? 1 : -1;
      const double pull = inwards * (slope(i) - result_.multiplier * result_.step[i]);
      if (pull <= hardest) continue;
      hardest = pull;
      released = i;
    }
    if (released) held_[*released] = false;
    return released.has_value();
  }

  std::span<const double> gradient_;
  Matrix curvature_;
  double radius_;
  const Room& room_;
  std::vector<bool> held_;
  BoundedStep result_;
};

}  // namespace

Room room_at(std::span<const Variable> parameters, std::span<const double> point) {
  Room room;
  for (std::size_t i = 0; i < point.size(); ++i) {
    room.lower.push_back(std::min(parameters[i].min - point[i], 0.0));
    room.upper.push_back(std::max(parameters[i].max - point[i], 0.0));
  }
  return room;
}

std::vector<double> step_within(std::span<const Variable> parameters, std::span<const double> point,
                                std::vector<double> step) {
  constexpr double kNearlyAll = 1 - 1e-14;
  for (std::size_t i = 0; i < step.size(); ++i) {
    const Variable& bounds = parameters[i];
    if (step[i] <= kNearlyAll * (bounds.min - point[i])) {
      step[i] = bounds.min;
    } else if (step[i] >= kNearlyAll * (bounds.max - point[i])) {
      step[i] = bounds.max;
    } else {
      step[i] = std::clamp(point[i] + step[i], bounds.min, bounds.max);
    }
  }
  return step;
}

BoundedStep bounded_step(std::span<const double> gradient, const Spectrum& curvature, double radius,
                         const Room& room) {
  BoundedStep unbounded{.free = std::vector<std::size_t>(gradient.size()), .free_curvature = curvature};
  std::iota(unbounded.free.begin(), unbounded.free.end(), 0);
  unbounded.step = trust_region_step(gradient, curvature, radius, &unbounded.multiplier);
  for (std::size_t i = 0; i < room.lower.size(); ++i) {
    if (unbounded.step[i] < room.lower[i] || unbounded.step[i] > room.upper[i])
      return ActiveSet(gradient, curvature, radius, room).solve();
  }
  return unbounded;
}

}  // namespace gnmpc::training
