#pragma once

#include <span>
#include <vector>

#include "gnmpc/layout.hpp"
#include "training/spectrum.hpp"

namespace gnmpc::training {

// How far each parameter may move: lower ≤ 0 ≤ upper. Empty: without limit.
struct Room {
  std::vector<double> lower;
  std::vector<double> upper;
};

Room room_at(std::span<const Variable> parameters, std::span<const double> point);

// point + step, projected onto the bounds. A step that uses up its room ends exactly on the bound.
std::vector<double> step_within(std::span<const Variable> parameters, std::span<const double> point,
                                std::vector<double> step);

struct BoundedStep {
  std::vector<double> step;
  double multiplier = 0;          // μ, of the radius
  std::vector<std::size_t> free;  // the entries that no bound holds
  Spectrum free_curvature;        // D among those
};

// The p that maximises pᵀg + ½pᵀDp over ‖p‖₂ ≤ radius and the room, for a negative definite D. Where the room
// allows it, that is trust_region_step() to the bit.
BoundedStep bounded_step(std::span<const double> gradient, const Spectrum& curvature, double radius,
                         const Room& room);

}  // namespace gnmpc::training
