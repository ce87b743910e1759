#pragma once

#include <cstddef>

// How a kernel hands one lane's step to the adaptive integrator of runtime/adaptive/. That one is the same
// for all problems, so it is compiled with the host, and calls back for the equations.
namespace gnmpc::kernel {

// Rates that may jump where a switching function g changes its sign. Each such switch is held on a given
// side, so the outputs are smooth across it.
struct SwitchedShape {
  int states;
  int variables;  // w: the states, then what is held over the step
  int switches;
  int kinks;  // the last so many switches only bend the rates, and fixed steps may pass them
  int roots;
  int alarms;

  // The outputs are the rates, and then
  [[nodiscard]] constexpr int surface(int k) const { return states + k; }  // g
  // what sliding keeps at zero: dg/dt, or for a switch of second order a damped d²g/dt²
  [[nodiscard]] constexpr int drift(int k) const { return states + switches + k; }
  // the same by the equations for g = 0, which is where a model says that it sticks
  [[nodiscard]] constexpr int drift_at_zero(int k) const { return states + 2 * switches + k; }
  // the argument of a root, at whose zero the rates are infinitely steep
  [[nodiscard]] constexpr int root(int j) const { return states + 3 * switches + j; }
  // and the argument of a kink or a smoothed sign, where that is too sharp for fixed steps; else NaN.
  [[nodiscard]] constexpr int alarm(int j) const { return root(roots) + j; }
  [[nodiscard]] constexpr int outputs() const { return alarm(alarms); }

  // The Jacobian's: w, then the time.
  [[nodiscard]] constexpr int columns() const { return variables + 1; }
  [[nodiscard]] constexpr int most_sliding() const { return switches < states ? switches : states; }

  // An upper bound on what the integrator takes.
  [[nodiscard]] constexpr std::size_t workspace_bytes() const {
    const std::size_t rows = std::size_t{1} * (most_sliding() + 4) * outputs() + std::size_t{16} * states + 8;
    return sizeof(double) * (rows * (columns() + 2) + 512);
  }
};

// A switch of second order acts on g only through another state, as a heater does through a radiator, and
// chatters ever faster. From about this many times a step it is replaced by its mean.
constexpr double kFastestChatter = 50;

// A switching function that swings within a step, as in pulse-width modulation, is not seen at its ends. So
// it is probed at these fractions of the step's chord, 1/π and 1/√2, which no period is likely to share. It
// may leave the straight line by a quarter of its mean size.
constexpr double kProbes[] = {0.3183098861837907, 0.7071067811865476};
constexpr double kStraight = 0.125;

struct SwitchedSystem {
  SwitchedShape shape;
  const bool* second_order;  // of each switch
  // `point` is w and the time, and each side is 1 or -1. Writes only the Jacobian's entries that exist.
  void (*evaluate)(void* owner, const double* point, const double* sides, double* outputs, double* jacobian);
  void* owner;
};

struct AdaptiveCall {
  SwitchedSystem system;
  const double* start;  // w and the time
  double duration;
  const double* scale;  // a guess at each state's size, used only far below the tolerances
  void* workspace;

  double* next;      // after a fault, NaN in the state that caused it
  double* jacobian;  // [state][variable], or null
};

enum PlantFault : int {
  kNoFault,
  kOutsideDomain,  // a rate has no value where the solution leads
  kBlowUp,         // a rate grows without bound
  kTooManySteps,
};

}  // namespace gnmpc::kernel
