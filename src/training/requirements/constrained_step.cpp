#include "training/requirements/constrained_step.hpp"

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "training/auto/belief.hpp"
#include "training/auto/climb_rules.hpp"
#include "training/auto/secants.hpp"

namespace gnmpc::training::constrained {
namespace {

// A violation of one yardstick costs this many typical changes of the return. A cost in proportion keeps
// every requirement that can be kept at less harm to the others, where a squared one would break them all a
// little.
constexpr double kMostForce = 1e5;
// Of the augmented Lagrangian. With the yardstick's floor, the step's matrix is within 1e8 times the size of
// B.
constexpr double kPenalty = 1e6;
// Each gains a factor of kPenalty times the squared reach in yardsticks.
constexpr int kMultiplierRounds = 4;
// B depends on the multipliers, and they hardly depend on B.
constexpr int kCurvaturePasses = 3;
constexpr int kMostActiveSets = 20;
constexpr double kMetWithin = 1e-4;  // yardsticks

// In the units of the metric, the return's typical change and the yardsticks. Solved by the augmented
// Lagrangian (Nocedal and Wright, section 17.4), with its multipliers capped.
class ScaledProgram {
 public:
  std::vector<double> gradient;
  Matrix curvature;  // negative semidefinite
  Matrix rows;
  std::vector<double> values;
  Room room;
  double radius = 0;

  std::vector<double> multipliers;
  BoundedStep best;

  void solve() {
    multipliers.assign(values.size(), 0);
    std::vector<double> z(gradient.size());
    for (int round = 0; round < kMultiplierRounds; ++round) {
      maximise(z);
      multipliers = forces_at(z);
    }
    best.step = z;
  }

 private:
  [[nodiscard]] std::vector<double> forces_at(std::span<const double> z) const {
    std::vector<double> forces;
    for (std::size_t k = 0; k < values.size(); ++k)
      forces.push_back(
          std::clamp(multipliers[k] + kPenalty * (values[k] + dot(row_of(rows, k), z)), 0.0, kMostForce));
    return forces;
  }

  // The function is quadratic while the same requirements pull, and concave throughout.
  void maximise(std::vector<double>& z) {
    for (int sets = 0; sets < kMostActiveSets; ++sets) {
      const std::vector<double> forces = forces_at(z);
      best = maximum_of_piece(forces);
      const bool same_piece = std::ranges::equal(forces, forces_at(best.step), [](double one, double other) {
        return (one > 0) == (other > 0) && (one < kMostForce) == (other < kMostForce);
      });
      z = same_piece ? best.step : best_between(z, best.step);
      if (same_piece) return;
    }
  }

  [[nodiscard]] BoundedStep maximum_of_piece(std::span<const double> forces) const {
    std::vector<double> slope = gradient;
    Matrix bend = curvature;
    for (std::size_t k = 0; k < values.size(); ++k) {
      for (std::size_t i = 0; forces[k] > 0 && i < slope.size(); ++i) {
        const bool yields = forces[k] == kMostForce;
        slope[i] -= (yields ? kMostForce : multipliers[k] + kPenalty * values[k]) * rows(k, i);
        for (std::size_t j = 0; !yields && j < slope.size(); ++j)
          bend(i, j) -= kPenalty * rows(k, i) * rows(k, j);
      }
    }
    return bounded_step(slope, decompose(bend), radius, room);
  }

  // By bisection on the slope. It ends just past the maximum, and so within the piece that begins there.
  [[nodiscard]] std::vector<double> best_between(std::span<const double> from,
                                                 std::span<const double> to) const {
    const std::vector<double> way = difference(to, from);
    const auto at = [&](double share) {
      std::vector<double> z(from.begin(), from.end());
      for (std::size_t i = 0; i < z.size(); ++i) z[i] += share * way[i];
      return z;
    };
    double low = 0;
    double high = 1;
    for (int halvings = 0; halvings < 50; ++halvings) {
      const std::vector<double> z = at(0.5 * (low + high));
      double slope = dot(gradient, way);
      for (std::size_t i = 0; i < z.size(); ++i) slope += way[i] * dot(row_of(curvature, i), z);
      for (std::size_t k = 0; const double force : forces_at(z)) slope -= force * dot(row_of(rows, k++), way);
      (slope > 0 ? low : high) = 0.5 * (low + high);
    }
    return at(high);
  }
};

Matrix scaled_curvature(const StepProblem& problem, std::span<const double> multipliers, double unit) {
  Matrix sum = problem.curvature;
  for (std::size_t k = 0; k < multipliers.size(); ++k) {
    const std::vector<double>& own = problem.requirements[k].curvature.values;
    for (std::size_t n = 0; n < own.size(); ++n) sum.values[n] -= multipliers[k] * own[n];
  }
  for (std::size_t i = 0; i < sum.rows; ++i) {
    for (std::size_t j = 0; j < sum.rows; ++j)
      sum(i, j) = sum(i, j) / problem.metric[i] / problem.metric[j] / unit;
  }
  Spectrum spectrum = decompose(sum);
  for (double& value : spectrum.values) value = -std::abs(value);
  sum = spectrum.to_matrix();
  for (const auto& [step, changes] : problem.secants) {
    Secant secant;
    for (std::size_t i = 0; i < step.size(); ++i) {
      double change = changes(0, i);
      for (std::size_t k = 0; k < multipliers.size(); ++k) change -= multipliers[k] * changes(k + 1, i);
      secant.step.push_back(step[i] * problem.metric[i]);
      secant.change.push_back(change / problem.metric[i] / unit);
    }
    update_by_bfgs(sum, secant);
  }
  return sum;
}

ScaledProgram scale_program(const StepProblem& problem, double radius, double unit) {
  const std::vector<double>& metric = problem.metric;
  ScaledProgram program;
  program.radius = radius;
  program.room = problem.room;
  program.rows = Matrix(problem.requirements.size(), metric.size());
  for (std::size_t i = 0; i < metric.size(); ++i) {
    program.gradient.push_back(problem.gradient[i] / metric[i] / unit);
    program.room.lower[i] *= metric[i];
    program.room.upper[i] *= metric[i];
  }
  for (std::size_t k = 0; const Linearised& requirement : problem.requirements) {
    const double yardstick = yardstick_of(requirement, metric);
    program.values.push_back(requirement.value / yardstick);
    for (std::size_t i = 0; i < metric.size(); ++i)
      program.rows(k, i) = requirement.gradient[i] / metric[i] / yardstick;
    ++k;
  }
  return program;
}

// A requirement with a small multiplier is held at its limit too, as long as that takes no more than a short
// step.
double pull_to_limit(const Matrix& curvature, std::span<const double> gradient, double multiplier,
                     std::span<const double> metric) {
  constexpr double kShortStep = 0.3;
  const double reach = reach_of(gradient, metric);
  if (multiplier == 0 || reach == 0) return 0;
  std::vector<double> unit_step(metric.size());
  for (std::size_t i = 0; i < metric.size(); ++i) unit_step[i] = gradient[i] / metric[i] / metric[i] / reach;
  double bend = 0;
  for (std::size_t i = 0; i < metric.size(); ++i) bend -= unit_step[i] * dot(row_of(curvature, i), unit_step);
  return std::max(multiplier, kShortStep * bend / reach);
}

}  // namespace

double yardstick_of(const Linearised& requirement, std::span<const double> metric) {
  const double size = std::max(
      {requirement.spread, 0.1 * reach_of(requirement.gradient, metric), 1e-3 * std::abs(requirement.value)});
  return size > 0 ? size : 1;
}

ConstrainedStep constrained_step(const StepProblem& problem, double radius) {
  const std::vector<double>& metric = problem.metric;
  double unit = problem.unit + reach_of(problem.gradient, metric) + stiffness(problem.curvature, metric);
  if (unit == 0) unit = 1;
  ScaledProgram program = scale_program(problem, radius, unit);
  ConstrainedStep found{.multipliers = std::vector<double>(problem.requirements.size())};
  for (int pass = 0; pass < kCurvaturePasses; ++pass) {
    program.curvature = scaled_curvature(problem, found.multipliers, unit);
    program.solve();
    bool bends = false;
    for (std::size_t k = 0; k < found.multipliers.size(); ++k) {
      found.multipliers[k] = program.multipliers[k] * unit / yardstick_of(problem.requirements[k], metric);
      bends = bends || (found.multipliers[k] > 0 && !problem.requirements[k].curvature.empty());
    }
    if (!bends) break;
  }

  const std::vector<double>& z = program.best.step;
  found.size = std::sqrt(dot(z, z));
  found.on_edge = found.size > 0.999 * radius;
  found.curvature = program.curvature;
  for (std::size_t i = 0; i < z.size(); ++i) {
    found.step.push_back(z[i] / metric[i]);
    found.bend -= unit * z[i] * dot(row_of(program.curvature, i), z);
    for (std::size_t j = 0; j < z.size(); ++j) found.curvature(i, j) *= unit * metric[i] * metric[j];
  }
  found.gain = dot(problem.gradient, found.step) - 0.5 * found.bend;
  for (std::size_t k = 0; k < found.multipliers.size(); ++k) {
    found.shifts.push_back(dot(problem.requirements[k].gradient, found.step));
    found.unmet.push_back(program.values[k] + dot(row_of(program.rows, k), z) > kMetWithin);
    found.gain -= found.multipliers[k] * found.shifts[k];
  }
  found.response = step_response(program.best, metric, unit);
  if (!std::isfinite(found.gain)) throw ComputationError("the step is not finite");
  return found;
}

// Its stiffness is raised by enough that an error in a gradient cannot send it far along a flat direction.
StepProblem correction_problem(std::vector<Linearised> requirements, std::span<const double> multipliers,
                               const Matrix& curvature, std::vector<double> metric, Room room) {
  const std::size_t size = metric.size();
  StepProblem problem{std::vector<double>(size), curvature.empty() ? Matrix(size, size) : curvature};
  double added = 0.1 * stiffness(problem.curvature, metric) / static_cast<double>(size);
  for (std::size_t k = 0; k < requirements.size(); ++k) {
    requirements[k].curvature = {};
    added += multipliers[k] * reach_of(requirements[k].gradient, metric);
  }
  for (std::size_t i = 0; i < size; ++i)
    problem.curvature(i, i) -= (added > 0 ? added : 1) * metric[i] * metric[i];
  for (std::size_t k = 0; k < requirements.size(); ++k) {
    const double pull = pull_to_limit(problem.curvature, requirements[k].gradient, multipliers[k], metric);
    for (std::size_t i = 0; i < size; ++i) problem.gradient[i] += pull * requirements[k].gradient[i];
  }
  problem.requirements = std::move(requirements);
  problem.metric = std::move(metric);
  problem.room = std::move(room);
  return problem;
}

Room room_for_step(const Task& task, std::span<const double> point) {
  Room room = room_at(task.parameters, point);
  for (std::size_t i = 0; i < point.size(); ++i) {
    if (task.weights[i] && task.start[i] > 0 && point[i] > 0)
      room.lower[i] = std::max(room.lower[i], -0.75 * point[i]);
  }
  return room;
}

}  // namespace gnmpc::training::constrained
