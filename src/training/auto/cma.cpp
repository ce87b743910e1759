#include "training/auto/cma.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "training/spectrum.hpp"

namespace gnmpc::training {
namespace {

// The eigenvalues' roots and vectors of C. Rounding may leave an eigenvalue below zero.
Spectrum root_of(const Matrix& covariance) {
  Spectrum root = decompose(covariance);
  const double least = 1e-14 * root.values.back();
  for (double& value : root.values) value = std::sqrt(std::max(value, least));
  return root;
}

// wᵢ ∝ ln((λ + 1)/2) − ln i for the i-th best. Where most candidates tie, as on a plateau, the few above it
// take all the weight; where the plateau is on top, its candidates share it.
std::vector<double> recombination_weights(std::span<const double> scores) {
  const auto count = static_cast<double>(scores.size());
  std::vector<double> weights = ranks_of(scores);
  for (double& weight : weights) weight = std::max(std::log((count + 1) / 2 / (count - weight)), 0.0);
  const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
  if (!(sum > 0)) return {};
  for (double& weight : weights) weight /= sum;
  return weights;
}

// Table 1 of the tutorial.
struct Rates {
  double mass;  // μ_eff
  double step_size_path, step_size_damping, covariance_path, rank_one, rank_mu;
};

Rates rates_for(double n, std::span<const double> weights) {
  Rates rates{.mass = 1 / std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0)};
  const double mass = rates.mass;
  rates.step_size_path = (mass + 2) / (n + mass + 5);
  rates.step_size_damping = 1 + 2 * std::max(0.0, std::sqrt((mass - 1) / (n + 1)) - 1) + rates.step_size_path;
  rates.covariance_path = (4 + mass / n) / (n + 4 + 2 * mass / n);
  rates.rank_one = 2 / ((n + 1.3) * (n + 1.3) + mass);
  rates.rank_mu = std::min(1 - rates.rank_one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) * (n + 2) + mass));
  return rates;
}

// p ← (1 − c)p + √(c(2 − c)μ_eff) y
void cumulate(std::vector<double>& path, double rate, double mass, std::span<const double> step) {
  for (std::size_t i = 0; i < path.size(); ++i)
    path[i] = (1 - rate) * path[i] + std::sqrt(rate * (2 - rate) * mass) * step[i];
}

void add_outer_product(Matrix& matrix, double weight, std::span<const double> vector) {
  for (std::size_t i = 0; i < vector.size(); ++i) {
    for (std::size_t j = 0; j < vector.size(); ++j) matrix(i, j) += weight * vector[i] * vector[j];
  }
}

}  // namespace

Distribution first_distribution(std::size_t size, double step_size) {
  const std::vector<double> zeros(size);
  Distribution distribution{zeros, step_size, Matrix(size, size), zeros, zeros};
  for (std::size_t i = 0; i < size; ++i) distribution.covariance(i, i) = 1;
  return distribution;
}

std::vector<std::vector<double>> draw_candidates(const Distribution& distribution, int count,
                                                 rollout::RandomKey key) {
  const Spectrum root = root_of(distribution.covariance);
  std::vector<std::vector<double>> candidates;
  for (int k = 0; k < count; ++k) {
    // By the symmetric root, which does not depend on how the eigenvectors were chosen.
    std::vector<double> normal(distribution.mean.size());
    for (std::size_t i = 0; i < normal.size(); ++i)
      normal[i] = key.with(static_cast<std::uint64_t>(k)).with(i).normal();
    std::vector<double> along = root.to_eigenbasis(normal);
    for (std::size_t i = 0; i < along.size(); ++i) along[i] *= distribution.step_size * root.values[i];
    std::vector<double>& candidate = candidates.emplace_back(root.from_eigenbasis(along));
    std::ranges::transform(candidate, distribution.mean, candidate.begin(), std::plus{});
  }
  return candidates;
}

bool adapt_distribution(Distribution& distribution, std::span<const std::vector<double>> candidates,
                        std::span<const double> scores) {
  const std::vector<double> weights = recombination_weights(scores);
  if (weights.empty()) return false;
  const std::size_t size = distribution.mean.size();
  const auto n = static_cast<double>(size);
  const Rates rates = rates_for(n, weights);
  const Spectrum root = root_of(distribution.covariance);

  for (double& entry : distribution.covariance.values) entry *= 1 - rates.rank_one - rates.rank_mu;
  std::vector<double> mean_step(size);
  std::vector<double> step(size);
  for (std::size_t k = 0; k < candidates.size(); ++k) {
    for (std::size_t i = 0; i < size; ++i) {
      step[i] = (candidates[k][i] - distribution.mean[i]) / distribution.step_size;
      mean_step[i] += weights[k] * step[i];
    }
    if (weights[k] > 0) add_outer_product(distribution.covariance, rates.rank_mu * weights[k], step);
  }
  for (std::size_t i = 0; i < size; ++i) distribution.mean[i] += distribution.step_size * mean_step[i];

  std::vector<double> whitened = root.to_eigenbasis(mean_step);
  std::ranges::transform(whitened, root.values, whitened.begin(), std::divides{});
  std::vector<double>& path = distribution.step_size_path;
  cumulate(path, rates.step_size_path, rates.mass, root.from_eigenbasis(whitened));
  const double expected_length = std::sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n));
  const double length =
      std::sqrt(std::inner_product(path.begin(), path.end(), path.begin(), 0.0)) / expected_length;
  // A path that a bound has bent can be long in a direction that C has all but dropped.
  distribution.step_size *=
      std::exp(std::min(1.0, rates.step_size_path / rates.step_size_damping * (length - 1)));

  // h_σ: while σ is growing fast, C is not stretched as well.
  const double filled = std::sqrt(1 - std::pow(1 - rates.step_size_path, 2 * ++distribution.generations));
  if (length / filled > 1.4 + 2 / (n + 1)) std::ranges::fill(mean_step, 0);
  cumulate(distribution.covariance_path, rates.covariance_path, rates.mass, mean_step);
  add_outer_product(distribution.covariance, rates.rank_one, distribution.covariance_path);
  return true;
}

std::vector<double> ranks_of(std::span<const double> scores) {
  std::vector<double> ranks;
  for (const double score : scores) {
    const auto lower = std::ranges::count_if(scores, [score](double other) { return other < score; });
    ranks.push_back(static_cast<double>(lower) +
                    0.5 * static_cast<double>(std::ranges::count(scores, score) - 1));
  }
  return ranks;
}

}  // namespace gnmpc::training
