#pragma once

#include "runtime/adaptive/filippov_field.hpp"

namespace gnmpc::runtime::adaptive {

// Steps z⁺ = z + h f(x + z⁺) from a state x. The increment z is kept apart so that an offset in x does not
// round it. Unlike a method of higher order, this one never takes a draining tank below empty.
class ImplicitEuler {
 public:
  ImplicitEuler(kernel::Arena& arena, const kernel::AdaptiveCall& call, FilippovField& field);

  // Advances `increment`, and `tangent` if it has data, to `end_time`. False if Newton's method fails.
  bool step(const double* state, double end_time, double length, double* increment, const Rows& tangent);

  // The state whose rate was not finite on the way of the last step, or -1.
  [[nodiscard]] int undefined_state() const { return undefined_state_; }
  // Multiplies by (I - h J)⁻¹ of the last step.
  void damp(double* vector) const { lu_.solve({vector, 1}); }
  // Each state's rounding error over a step of this length, with what the others pass on to it.
  const double* find_rounding(double length);

 private:
  bool find_newton_step(double length, const double* increment);
  bool has_converged(double length, const double* increment, bool stalled);
  [[nodiscard]] double fraction_to_roots(bool converged) const;
  void advance_tangent(double length, const Rows& tangent) const;

  const kernel::AdaptiveCall& call_;
  kernel::SwitchedShape shape_;
  FilippovField& field_;
  double* before_;
  double* point_;
  double* change_;
  double* rounding_;
  DenseLu lu_;
  int undefined_state_ = -1;
};

}  // namespace gnmpc::runtime::adaptive
