#include "training/auto/secants.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "training/auto/duel.hpp"
#include "training/spectrum.hpp"
#include "training/vectors.hpp"

namespace gnmpc::training {
namespace {

// A secant of a few episodes is noisy. With every one that had a sure sign, the reactor with 13 parameters
// ended half as far again from its optimum. So one is kept only if it proves M₂ wrong by this factor, and any
// other displaces the oldest.
constexpr double kWrongFactor = 2;
constexpr double kSureErrors = 4;
// As is usual for limited-memory BFGS.
constexpr std::size_t kMostSecants = 10;
// Powell's damping: one secant lowers the curvature along it to no less than this share.
constexpr double kLeastShare = 0.2;

// Made so in the metric's units, so that it does not depend on the parameters'.
Matrix made_negative(const Matrix& curvature, std::span<const double> metric) {
  Matrix scaled = curvature;
  for (std::size_t i = 0; i < metric.size(); ++i) {
    for (std::size_t j = 0; j < metric.size(); ++j) scaled(i, j) = scaled(i, j) / metric[i] / metric[j];
  }
  Spectrum spectrum = decompose(scaled);
  for (double& value : spectrum.values) value = -std::abs(value);
  scaled = spectrum.to_matrix();
  for (std::size_t i = 0; i < metric.size(); ++i) {
    for (std::size_t j = 0; j < metric.size(); ++j) scaled(i, j) = scaled(i, j) * metric[i] * metric[j];
  }
  return scaled;
}

}  // namespace

// B ← B − Bs(Bs)ᵀ/sᵀBs + yyᵀ/sᵀy
void update_by_bfgs(Matrix& curvature, const Secant& secant) {
  const std::size_t size = secant.step.size();
  std::vector<double> expected(size);
  for (std::size_t i = 0; i < size; ++i)
    expected[i] = dot(std::span(curvature.values).subspan(i * size, size), secant.step);
  const double modelled = dot(secant.step, expected);
  std::vector<double> change = secant.change;
  double measured = dot(secant.step, change);
  if (measured > kLeastShare * modelled) {
    const double share = (1 - kLeastShare) * modelled / (modelled - measured);
    for (std::size_t i = 0; i < size; ++i) change[i] = share * change[i] + (1 - share) * expected[i];
    measured = kLeastShare * modelled;
  }
  if (!(measured < 0)) return;
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j)
      curvature(i, j) +=
          change[i] * change[j] / measured - (modelled < 0 ? expected[i] * expected[j] / modelled : 0);
  }
}

void add_secant(Climb& climb, std::span<const double> point, const Evaluation& batch, std::size_t paired) {
  const std::size_t size = point.size();
  Secant secant{std::vector<double>(size), std::vector<double>(size)};
  std::ranges::transform(point, climb.point, secant.step.begin(), std::minus{});
  std::vector<double> along(paired);
  for (std::size_t k = 0; k < paired; ++k) {
    for (std::size_t i = 0; i < size; ++i) {
      const double change =
          batch.episode_gradients(k, i) - climb.episode_gradients(climb.returns.size() - paired + k, i);
      secant.change[i] += change / static_cast<double>(paired);
      along[k] += change * secant.step[i];
    }
  }
  const PairedGain bend = paired_gain(along);
  double modelled = 0;
  for (std::size_t i = 0; i < size; ++i)
    modelled +=
        secant.step[i] * dot(std::span(climb.belief.curvature.values).subspan(i * size, size), secant.step);
  const double doubt = kSureErrors * bend.standard_error;
  const bool differs = -bend.mean - doubt > kWrongFactor * std::abs(modelled) ||
                       -bend.mean + doubt < std::abs(modelled) / kWrongFactor;
  if (differs) {
    climb.secants.push_back(std::move(secant));
  } else if (!climb.secants.empty()) {
    climb.secants.erase(climb.secants.begin());
  }
  if (climb.secants.size() > std::min(2 * size, kMostSecants)) climb.secants.erase(climb.secants.begin());
}

Matrix corrected_curvature(const Climb& climb) {
  if (climb.secants.empty()) return climb.belief.curvature;
  Matrix curvature = made_negative(climb.belief.curvature, climb.metric);
  for (const Secant& secant : climb.secants) update_by_bfgs(curvature, secant);
  return curvature;
}

}  // namespace gnmpc::training
