#include "check/host_integrator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "check/linear_algebra.hpp"
#include "kernel/integrators/radau_tableau.hpp"

namespace gnmpc::checks {
namespace {

using Vector = std::vector<double>;

Vector plus(Vector sum, double factor, const Vector& term) {
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += factor * term[i];
  return sum;
}

Vector rk4_step(const Rates& rates, double time, double length, const Vector& state) {
  const Vector k1 = rates(time, state);
  const Vector k2 = rates(time + length / 2, plus(state, length / 2, k1));
  const Vector k3 = rates(time + length / 2, plus(state, length / 2, k2));
  const Vector k4 = rates(time + length, plus(state, length, k3));
  return plus(state, length / 6, plus(plus(plus(k1, 2, k2), 2, k3), 1, k4));
}

struct Tableau {
  Vector nodes;
  Matrix matrix;
};

template <int kStages>
Tableau radau_tableau() {
  constexpr kernel::RadauTableau<kStages> kTableau;
  Tableau tableau{Vector(kTableau.node, kTableau.node + kStages), Matrix(kStages, kStages)};
  for (std::size_t p = 0; p < kStages; ++p) std::copy_n(kTableau.matrix[p], kStages, &tableau.matrix(p, 0));
  return tableau;
}

// Solves Z_p = x + h Σ_q a_pq f(Z_q) for the stage values Z by Newton's method. The inverse Jacobian is the
// costly part, and is kept from step to step for as long as the iteration contracts quickly.
class Radau {
 public:
  Radau(const Rates& rates, int stages, double length) : rates_(rates), length_(length) {
    constexpr std::array kTableaus = {radau_tableau<1>, radau_tableau<2>, radau_tableau<3>, radau_tableau<4>,
                                      radau_tableau<5>};
    tableau_ = kTableaus.at(static_cast<std::size_t>(stages - 1))();
  }

  Vector step(double time, const Vector& state) {
    constexpr int kIterations = 60;
    constexpr double kTolerance = 1e-11;
    constexpr double kRoundingFloor = 1e-8;
    constexpr double kQuickly = 0.2;
    std::vector<Vector> stages(tableau_.nodes.size(), state);
    double previous = std::numeric_limits<double>::infinity();
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      if (inverse_.empty()) inverse_ = inverse(jacobian(time, stages));
      const double change = improve(time, state, stages);
      const bool slow = change > kQuickly * previous;
      if (change < (slow ? kRoundingFloor : kTolerance)) return stages.back();
      if (!std::isfinite(change)) break;
      if (slow) inverse_ = {};
      previous = change;
    }
    return Vector(state.size(), std::numeric_limits<double>::quiet_NaN());
  }

 private:
  [[nodiscard]] Vector stage_rates(double time, std::size_t stage, const Vector& value) const {
    return rates_(time + length_ * tableau_.nodes[stage], value);
  }

  // By differences: its accuracy sets the speed of convergence, not the result.
  [[nodiscard]] Matrix jacobian(double time, const std::vector<Vector>& stages) const {
    const std::size_t size = stages.front().size();
    Matrix matrix(stages.size() * size, stages.size() * size);
    for (std::size_t q = 0; q < stages.size(); ++q) {
      const Vector rates = stage_rates(time, q, stages[q]);
      for (std::size_t j = 0; j < size; ++j) {
        const double scale = std::abs(stages[q][j]) + length_ * std::abs(rates[j]);
        const double nudge = 1e-7 * (scale > 0 ? scale : 1);
        Vector nudged = stages[q];
        nudged[j] += nudge;
        const Vector difference = plus(stage_rates(time, q, nudged), -1, rates);
        for (std::size_t p = 0; p < stages.size(); ++p) {
          for (std::size_t i = 0; i < size; ++i)
            matrix(p * size + i, q * size + j) = -length_ * tableau_.matrix(p, q) * difference[i] / nudge;
        }
        matrix(q * size + j, q * size + j) += 1;
      }
    }
    return matrix;
  }

  // One Newton step. Returns its length relative to that of the stage values.
  double improve(double time, const Vector& state, std::vector<Vector>& stages) const {
    const std::size_t size = state.size();
    Vector residual(stages.size() * size);
    for (std::size_t q = 0; q < stages.size(); ++q) {
      const Vector rates = stage_rates(time, q, stages[q]);
      for (std::size_t i = 0; i < size; ++i) {
        residual[q * size + i] += stages[q][i] - state[i];
        for (std::size_t p = 0; p < stages.size(); ++p)
          residual[p * size + i] -= length_ * tableau_.matrix(p, q) * rates[i];
      }
    }
    double change = 0;
    double magnitude = std::numeric_limits<double>::min();
    for (std::size_t row = 0; row < residual.size(); ++row) {
      double correction = 0;
      for (std::size_t k = 0; k < residual.size(); ++k) correction += inverse_(row, k) * residual[k];
      double& value = stages[row / size][row % size];
      value -= correction;
      change += std::abs(correction);
      magnitude += std::abs(value) + std::abs(state[row % size]);
    }
    return change / magnitude;
  }

  const Rates& rates_;
  double length_;
  Tableau tableau_;
  Matrix inverse_;
};

}  // namespace

Vector integrate(const Rates& rates, const problem::Integrator& integrator, double duration, Vector state) {
  const double length = duration / integrator.steps;
  if (integrator.method == problem::Integrator::Method::kRk4) {
    for (int k = 0; k < integrator.steps; ++k) state = rk4_step(rates, k * length, length, state);
    return state;
  }
  Radau radau(rates, integrator.stages, length);
  for (int k = 0; k < integrator.steps; ++k) state = radau.step(k * length, state);
  return state;
}

}  // namespace gnmpc::checks
