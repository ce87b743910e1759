#pragma once

#include <span>
#include <vector>

#include "training/bounded_step.hpp"
#include "training/requirements/linearised.hpp"

// One step of sequential quadratic programming in a trust region:
//
//   maximise pᵀg − ½pᵀBp   subject to   cₖ + pᵀaₖ ≤ 0,  ‖Dp‖ ≤ Δ  and the parameters' bounds
//
// B is the curvature of the Lagrangian J − Σλₖcₖ, with its eigenvalues made positive. Where no step meets all
// the requirements, it is the one that comes nearest, with each measured by the spread of its margin.
namespace gnmpc::training::constrained {

struct StepProblem {
  std::vector<double> gradient;  // g
  Matrix curvature;              // M₂
  std::vector<Linearised> requirements;
  std::vector<double> metric;  // D
  Room room;
  double unit = 0;               // a typical change of the return, if one is known
  std::vector<Secants> secants;  // they correct B
};

struct ConstrainedStep {
  std::vector<double> step;         // p
  std::vector<double> multipliers;  // λ
  std::vector<double> shifts;       // pᵀaₖ
  std::vector<bool> unmet;          // even after the step
  double size = 0;                  // ‖Dp‖
  bool on_edge = false;             // of the trust region
  double bend = 0;                  // pᵀBp
  double gain = 0;                  // of the Lagrangian
  Matrix curvature;                 // −B
  Matrix response;                  // of the step to an error in the Lagrangian's gradient

  [[nodiscard]] bool meets_all() const { return std::ranges::count(unmet, true) == 0; }
};

// Throws ComputationError if the problem is not finite.
ConstrainedStep constrained_step(const StepProblem& problem, double radius);

// What one requirement's violation is measured by.
double yardstick_of(const Linearised& requirement, std::span<const double> metric);

// The problem of a correction: the cheapest step that brings the requirements that have a multiplier to their
// limits, and keeps the others within theirs. `curvature` is that of a ConstrainedStep, or empty.
StepProblem correction_problem(std::vector<Linearised> requirements, std::span<const double> multipliers,
                               const Matrix& curvature, std::vector<double> metric, Room room);

// The room within the bounds, in which a positive weight falls by no more than a factor of four.
Room room_for_step(const Task& task, std::span<const double> point);

}  // namespace gnmpc::training::constrained
