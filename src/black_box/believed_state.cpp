#include "black_box/believed_state.hpp"

#include <algorithm>
#include <cmath>

#include "rollout/first_stage.hpp"

namespace gnmpc::black_box {
namespace {

// One is exact for sensors that read different states; the others settle those that overlap.
constexpr int kSweeps = 8;

// y - h(x̂) = e - C K e, to first order.
std::vector<double> unexplained(std::vector<double> innovation, const Matrix& slopes, const Matrix& gain) {
  std::vector<double> change(gain.rows);
  for (std::size_t i = 0; i < gain.rows; ++i) {
    for (std::size_t k = 0; k < gain.columns; ++k) change[i] += gain(i, k) * innovation[k];
  }
  for (std::size_t k = 0; k < slopes.rows; ++k) {
    for (std::size_t i = 0; i < slopes.columns; ++i) innovation[k] -= slopes(k, i) * change[i];
  }
  return innovation;
}

// The shortest δ, in these sizes, with C δ = residual. By Kaczmarz's projections.
std::vector<double> least_move(const Matrix& slopes, std::span<const double> residual,
                               std::span<const double> sizes) {
  std::vector<double> move(sizes.size());
  for (std::size_t n = 0; n < kSweeps * slopes.rows; ++n) {
    const std::size_t k = n % slopes.rows;
    double rest = residual[k];
    double length = 0;
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      rest -= slopes(k, i) * move[i];
      length += std::pow(slopes(k, i) * sizes[i], 2);
    }
    for (std::size_t i = 0; length > 0 && i < sizes.size(); ++i)
      move[i] += sizes[i] * sizes[i] * slopes(k, i) * rest / length;
  }
  return move;
}

}  // namespace

BelievedState::BelievedState(const problem::Model& model, std::span<const double> parameters)
    : model_(model),
      parameters_(parameters),
      sizes_(rollout::tuning_at(model, model.observer->state_sizes, parameters)),
      equations_(model.graph, model.controller_dynamics()->equations) {}

std::vector<double> BelievedState::operator()(const rollout::ObserverPack& pack, std::size_t lane,
                                              std::span<const double> input, double time,
                                              std::span<const double> signals) {
  const Matrix slopes = pack.slopes(lane);
  const std::vector<double> move =
      least_move(slopes, unexplained(pack.innovation(lane), slopes, pack.gain(lane)), sizes_);
  std::vector<double> state = pack.state(lane);
  for (std::size_t i = 0; i < move.size(); ++i) state[i] += move[i];
  return is_defined(state, input, time, signals) ? state : pack.state(lane);
}

bool BelievedState::is_defined(std::span<const double> state, std::span<const double> input, double time,
                               std::span<const double> signals) {
  const rollout::FirstStage stage{state, input, parameters_, time, signals};
  return std::ranges::all_of(stage.run(model_, equations_),
                             [](double value) { return std::isfinite(value); });
}

}  // namespace gnmpc::black_box
