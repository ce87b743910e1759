#pragma once

#include <span>
#include <vector>

#include "training/spectrum.hpp"

namespace gnmpc::training {

// The p that maximises pᵀg + ½pᵀDp over ‖p‖₂ ≤ radius, for a negative definite D. With an infinite radius
// that is the Newton step −D⁻¹g.
std::vector<double> trust_region_step(std::span<const double> gradient, const Spectrum& curvature,
                                      double radius, double* radius_multiplier = nullptr);

}  // namespace gnmpc::training
