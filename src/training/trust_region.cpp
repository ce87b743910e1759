#include "training/trust_region.hpp"

#include <algorithm>
#include <cmath>

namespace gnmpc::training {

// In the eigenbasis, p(μ)ᵢ = gᵢ / (μ − λᵢ) for the multiplier μ ≥ 0 of the radius. Either p(0) lies inside,
// or μ solves the secular equation 1/‖p(μ)‖ = 1/radius. Its left side is concave and increasing, so Newton's
// method from μ = 0 climbs to the root without passing it. A definite D has no "hard case".
std::vector<double> trust_region_step(std::span<const double> gradient, const Spectrum& curvature,
                                      double radius, double* radius_multiplier) {
  constexpr int kMostIterations = 100;
  constexpr double kTolerance = 1e-14;

  std::vector<double> step(gradient.size());
  if (radius <= 0) return step;

  const std::vector<double> slope = curvature.to_eigenbasis(gradient);
  double multiplier = 0;
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    double squared_norm = 0;
    double decline = 0;  // −½ d‖p‖²/dμ
    for (std::size_t i = 0; i < step.size(); ++i) {
      // Rounding can lift the smallest eigenvalues of an ill-conditioned D above zero.
      const double stiffness = multiplier + std::max(-curvature.values[i], kSmallestCurvature);
      step[i] = slope[i] / stiffness;
      squared_norm += step[i] * step[i];
      decline += step[i] * step[i] / stiffness;
    }
    const double excess = std::sqrt(squared_norm) / radius - 1;
    if (!(excess > kTolerance)) break;
    multiplier += excess * squared_norm / decline;
  }
  if (radius_multiplier != nullptr) *radius_multiplier = multiplier;
  return curvature.from_eigenbasis(step);
}

}  // namespace gnmpc::training
