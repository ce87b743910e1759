#pragma once

// What the kernel expects of a model's functions. Each is a struct F for f(w; θ), with
//
//   using V, Scalar;                     the lanes; V or Dual<V>
//   kOutputs, kVariables, kSaved         sizes; `saved` carries costly terms from jacobian() to the others
//   kJacobian, kHessian                  patterns; the Hessian's lower triangle. J and H are packed by them
//   kReadsParameters
//   value(context, w, f)
//   jacobian(context, w, f, J, saved)
//   hessian(context, w, saved, weights, H)                      of weights · f
//   mixed(context, w, saved, weights, dw, dweights, out)        out += ∇θ (dweights · f + weights · J dw)
//   struct Extended;                     defined for second order: f on dual numbers, of w and the θ it reads
//   Extended::kSlot[θ]                   which variable that parameter is, or -1
//
// Output 0 of a stage's function is its cost, whose weight is always 1. The other outputs are its
// constraint rows, described by F::kRow[].
namespace gnmpc::kernel {

// What a function reads beside its variables.
template <class V>
struct Context {
  const V* constants;        // depend on θ and the problem's numbers alone
  const V* stage_constants;  // and on stage()
  const V* signals;
  const V* draws;
  V time;
  const double* tables = nullptr;  // fixed numbers, the same in every lane

  [[nodiscard]] Context later(V elapsed) const {
    return {constants, stage_constants, signals, draws, time + elapsed, tables};
  }
};

enum class RowKind {
  kInputBound,  // g ≤ 0, which can always be met
  kSoft,        // g ≤ 0, or pay the user's penalty
  kHard,        // g ≤ 0
  kEquality,    // g = 0
};

// An interior-point method needs room between an input's bounds, so equal ones are each moved this far.
// The action is clipped to the true ones.
constexpr double pinned_room(double min, double max) {
  return min == max ? 1e-13 * (min < 0 ? -min : min) + 1e-30 : 0;
}

// Where a state's bound holds between the samples: see horizon/interior_rows.hpp.
struct InteriorPoint {
  int state = -1;
  int step = 0, stage = 0;  // of the integrator
  int factor = 0;           // its place among the stage constants
};

struct Row {
  RowKind kind = RowKind::kHard;
  bool at_first_stage = false;  // a constraint that reads no input is skipped there
  int penalty = 0;              // of a soft row: its place among the constants
  InteriorPoint point = {};

  [[nodiscard]] constexpr bool is_interior() const { return point.state >= 0; }
};

enum class KinkKind {
  kCorner,  // abs, min or max
  kNorm,    // the root of a quadratic
  kRoot,    // any other root or fractional power
  kBranch,  // an if() whose branches meet
  kJump,    // any other comparison. It is not smoothed, as a value between its sides would be no answer
};

// A point where an MPC's functions are not smooth, and which of them have it.
struct KinkUse {
  KinkKind kind;
  bool in_dynamics, at_stage, at_end;
  bool between_nodes;    // the integrator meets it with a changing argument
  bool is_knot = false;  // of a table: the argument is the distance from whichever is nearest
};

// What the solver tells the functions of each kink: see interior_point/smoothing.hpp and kink_damping.hpp.
enum KinkSlot : int { kWidthSlot, kDampingSlot, kCentreSlot, kKinkSlots };

// These follow the problem's own `signals`, and one more: how many widths a root's argument may fall below 0.
constexpr int kink_signal(int signals, int kink, KinkSlot slot) {
  return signals + 1 + kink * kKinkSlots + slot;
}

// In place of the function whose outputs are the kinks' arguments.
struct NoKinks {
  static constexpr int kOutputs = 0;
};

}  // namespace gnmpc::kernel
