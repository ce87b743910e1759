#pragma once

#include "runtime/adaptive/implicit_euler.hpp"

namespace gnmpc::runtime::adaptive {

// One step with error control. It is taken in 1, 2, 3, ... implicit Euler steps, and the results are
// extrapolated to steps of length zero (Aitken-Neville). Each further result raises the order by one.
class Extrapolation {
 public:
  struct Verdict {
    bool accepted;
    bool solved;    // false if Newton's method failed
    double growth;  // the factor for the next length
  };

  Extrapolation(kernel::Arena& arena, const kernel::AdaptiveCall& call, FilippovField& field);

  // `rates` are those at the state. An accepted step leaves the field evaluated at its end.
  Verdict attempt(const double* state, const double* rates, const Rows& tangent, double time, double length);

  [[nodiscard]] const double* end_state() const { return end_state_; }
  [[nodiscard]] const double* end_tangent() const { return tangent_of(result_).data; }
  // The state whose rate was not finite in the last attempt, or -1.
  [[nodiscard]] int undefined_state() const { return euler_.undefined_state(); }
  // The state with the largest error in the last attempt that was solved.
  [[nodiscard]] int worst_state() const { return worst_state_; }

 private:
  // An entry of the table is the increment, the first Euler step's rate times the length, and the tangent.
  [[nodiscard]] double* first_rate_of(double* entry) const { return entry + shape_.states; }
  [[nodiscard]] Rows tangent_of(double* entry) const;

  bool take_euler_steps(int count, const double* state, const Rows& tangent, double time, double length);
  void extrapolate(int count);
  void set_tolerances(const double* state, double length);
  double weigh_error(const double* error);
  double estimate_error(int count, const double* rates, double length);
  bool ends_beside_euler(const double* state, double end_time);
  bool evaluate_end(const double* state, double end_time);

  const kernel::AdaptiveCall& call_;
  kernel::SwitchedShape shape_;
  FilippovField& field_;
  ImplicitEuler euler_;
  Rows table_;  // the last row of the Aitken-Neville scheme
  double* result_ = nullptr;
  double* end_state_;
  double* motion_;  // of each state, over the whole call
  double* least_increment_;
  double* tolerance_;
  double* error_;
  double* euler_roots_;
  int worst_state_ = 0;
};

}  // namespace gnmpc::runtime::adaptive
