#pragma once

#include "runtime/adaptive/filippov_field.hpp"

namespace gnmpc::runtime::adaptive {

// A point of the solution with its tangent and its mode, and the rules by which that mode changes.
class SwitchingState {
 public:
  // The state and the tangent live in the call's results.
  SwitchingState(kernel::Arena& arena, const kernel::AdaptiveCall& call, FilippovField& field);

  // Finds the mode from the state alone, since a plant remembers nothing else from step to step.
  void choose_mode();
  // Goes to the end of a step, at which the field must have been evaluated.
  void advance(const double* state, const double* tangent, double length);
  // Changes the mode of switch k, whose margin runs out within an instant of this point.
  void pass_event(int k);

  [[nodiscard]] const double* state() const { return call_.next; }
  [[nodiscard]] const Rows& tangent() const { return tangent_; }
  [[nodiscard]] double time() const { return call_.start[shape_.variables] + elapsed_; }
  [[nodiscard]] double elapsed() const { return elapsed_; }
  [[nodiscard]] double remaining() const { return call_.duration - elapsed_; }
  [[nodiscard]] const double* rates() const { return rates_; }
  [[nodiscard]] const Margin& margin(int k) const { return margins_[k]; }
  // A time so short that one explicit Euler step over it is exact but for rounding.
  [[nodiscard]] double instant() const { return instant_; }
  // The first state whose rate is not finite, or -1.
  [[nodiscard]] int undefined_state() const { return undefined_state_; }

 private:
  void evaluate() { undefined_state_ = field_.evaluate(state(), time()); }
  void read_field();
  void project();
  void take_sides();
  [[nodiscard]] bool may_slide_from_start(int k);
  void meet_surface(int k, bool crossing);
  void settle();
  void find_delay(int k, const Margin& before);

  const kernel::AdaptiveCall& call_;
  kernel::SwitchedShape shape_;
  FilippovField& field_;
  Rows tangent_;
  double* rates_;
  Margin* margins_;
  double* surfaces_;       // before the event in hand
  double* margin_change_;  // δm and δτ of that event, with each variable of the start
  double* delay_;
  double last_event_ = -HUGE_VAL;
  double elapsed_ = 0;
  double instant_ = 0;
  int undefined_state_ = -1;
};

}  // namespace gnmpc::runtime::adaptive
