#pragma once

#include <limits>

#include "kernel/adaptive_call.hpp"
#include "runtime/adaptive/dense_lu.hpp"

namespace gnmpc::runtime::adaptive {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
// A drift or a pivot this far below a switch's jump is the rounding of terms that cancel, with room for
// an offset of 1e7.
constexpr double kCancelled = 1e-8;
// A root's slope is taken no closer to its zero than this share of a state's size. The slope is then 1e12
// times the usual one, and the 1 in I - h J survives.
constexpr double kClosestToRoot = 1e-24;

// How far a switch is from leaving its mode. It must, once the value is negative.
struct Margin {
  double value;
  double rate;
  double rounding;
};

// The rates in one mode, where each switch is on a side of its surface or slides along it. Sliding is
// Filippov's: with Δₖf the change of the rates when switch k goes to its other side,
//
//   f = f₀ + Σₖ βₖ Δₖf,   with the shares β that make each sliding switch's drift zero.
class FilippovField {
 public:
  FilippovField(kernel::Arena& arena, const kernel::AdaptiveCall& call);

  [[nodiscard]] double side(int k) const { return sides_[k]; }
  void flip(int k) { sides_[k] = -sides_[k]; }
  [[nodiscard]] bool slides(int k) const { return place_of(k) < sliding_count_; }
  // False if as many slide already as there are states.
  bool slide(int k);
  // Ends the sliding of switch k, on the side that its share has reached.
  void release(int k);

  // All that follows describes the point last evaluated, in the mode of that moment.
  // Returns the first state whose rate is not finite, or -1.
  int evaluate(const double* state, double time);

  [[nodiscard]] double output(int row) const { return outputs_[row]; }
  [[nodiscard]] const double* gradient(int row) const { return jacobian_[row]; }
  [[nodiscard]] const double* rates() const { return outputs_; }
  // The rounding error of state i over an implicit step of this length.
  [[nodiscard]] double rounding(int i, double length) const;

  [[nodiscard]] Margin margin(int k) const;
  // Whether the equations for g = 0 keep sliding switch k there, as static friction does beyond the
  // sliding friction's reach.
  [[nodiscard]] bool sticks(int k) const;
  // The change of margin k with each variable of the start, where `tangent` is that of the state.
  void differentiate_margin(int k, const Rows& tangent, double* out) const;

  // Puts the state and its tangent, if it has one, back on the surfaces that it slides along.
  void project(double* state, const Rows& tangent);

 private:
  [[nodiscard]] int place_of(int k) const;
  void evaluate_sides(double* outputs, const Rows& jacobian);
  bool nudge_off_roots(const double* outputs, const Rows& jacobian);
  bool nudge_off_root(double argument, const double* gradient);
  void add_sliding();
  [[nodiscard]] Margin along_flow(double value, const double* gradient) const;
  void pull_back(const double* gradient, const Rows& tangent, double* out) const;

  const kernel::AdaptiveCall& call_;
  kernel::SwitchedShape shape_;
  double* sides_;
  int* sliding_;
  int sliding_count_ = 0;

  double* point_;
  double* outputs_;
  Rows jacobian_;
  double* nudged_point_;
  double* nudged_outputs_;
  // A row for each sliding switch:
  Rows jumps_;           // Δₖ of the outputs
  Rows jacobian_jumps_;  // and of their Jacobian
  double* shares_;
  Rows share_gradients_;
  Rows corrections_;
  DenseLu drift_jumps_;
};

}  // namespace gnmpc::runtime::adaptive
