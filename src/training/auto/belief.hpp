#pragma once

#include <span>
#include <vector>

#include "training/auto/state.hpp"
#include "training/bounded_step.hpp"

// How `auto` pools its batches, and which step follows from them. The equations are in docs/theory/auto.md.
namespace gnmpc::training {

// The belief of one batch, which has M₂ and each episode's gradient.
Belief belief_of(const Evaluation& batch);

struct Proposal {
  std::vector<double> step;  // p
  double size = 0;           // ‖Dp‖
  bool on_edge = false;      // of the trust region
  double gain = 0;           // pᵀg − ½pᵀBp
  double bend = 0;           // pᵀBp
  // K: how the step responds to an error in g.
  Matrix response;
  // tr(KC)/2N: what the gradient's noise costs, and so what more episodes could gain.
  double noise = 0;
};

// The best step within the room and ‖Dp‖ ≤ radius. Throws ComputationError if the belief is not finite.
Proposal propose_step(const Belief& belief, std::span<const double> metric, double radius, const Room& room);

// K = (B + μD²)⁻¹ among the free parameters, and zero elsewhere. The step is in the units of the metric, and
// of a return divided by `unit`.
Matrix step_response(const BoundedStep& best, std::span<const double> metric, double unit);

// Of pᵀg.
double standard_error_along(const Belief& belief, std::span<const double> step);

// pᵀg − ½pᵀBp, for any step. B is M₂ with its eigenvalues made positive.
double predicted_gain(const Belief& belief, std::span<const double> step);

// The mpc.tolerance whose errors are lost in the noise of this belief's gradient; 0 for full accuracy.
double solver_tolerance(const Belief& belief);

// Carries `past` along the step, and mixes it with the new batch, each weighted by how sure it is.
Belief pool(const Belief& past, std::span<const double> step, const Matrix& response, Belief batch);

}  // namespace gnmpc::training
