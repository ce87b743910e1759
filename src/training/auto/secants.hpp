#pragma once

#include <span>

#include "training/auto/state.hpp"

// M₂ is the return's curvature only if the controller can act optimally in every state. Otherwise it can be
// wrong a hundredfold, as for a parameter whose effect builds up over many steps. The change in the gradient
// across a step, on the same episodes, shows the true curvature along it.
namespace gnmpc::training {

// Remembers that change for a step to `point`, if it shows M₂ to be wrong. The batch's first `paired`
// episodes are the climb's last.
void add_secant(Climb& climb, std::span<const double> point, const Evaluation& batch, std::size_t paired);

// Of a negative semidefinite curvature, which stays so.
void update_by_bfgs(Matrix& curvature, const Secant& secant);

// M₂ with its eigenvalues made negative, and then a BFGS update for each secant. Throws ComputationError.
Matrix corrected_curvature(const Climb& climb);

}  // namespace gnmpc::training
