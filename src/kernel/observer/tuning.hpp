#pragma once

#include "kernel/algebra/dense.hpp"
#include "kernel/interface.hpp"

// The model M of a controller with an observer has Dynamics, Integrator and Kinks as an MPC's has, and
//
//   Measurement        a function of the controller's states
//   kKalman            or else the gain is fixed
//   kTuned, kTunedParameter[]   the parameters that can move the estimate; a slot is a place in this list
//   kTuning[]          the entries of the observer's matrices and of their derivatives, ended by an empty one
namespace gnmpc::kernel {

enum class Tuning {
  kNone,
  kInitial,
  kInitialCovariance,
  kProcessCovariance,
  kSensorVariance,
  kGain,
  kStateSize
};

struct TuningEntry {
  Tuning part = Tuning::kNone;
  int row = 0, column = 0;
  int constant = 0;  // its place among the constants
  int slot = -1;     // the parameter by which it is a derivative, or -1
};

template <class M>
constexpr bool kHasMeasurement = requires {
  typename M::Measurement;
};

// Calls visit(entry, value) for the entries of one part, or for their derivatives.
template <class M, class Visit>
void each_tuning(const Setup& setup, Tuning part, bool derivatives, const Visit& visit) {
  const auto* constants = reinterpret_cast<const typename M::V*>(setup.constants);
  for (const TuningEntry& entry : M::kTuning) {
    if (entry.part == part && (entry.slot >= 0) == derivatives) visit(entry, constants[entry.constant]);
  }
}

template <class M, class Matrix>
void add_tuning(const Setup& setup, Tuning part, Matrix& out) {
  each_tuning<M>(setup, part, false,
                 [&](const TuningEntry& entry, auto value) { out(entry.row, entry.column) += value; });
}

template <class M, class Matrix>
void read_tuning(const Setup& setup, Tuning part, Matrix& out) {
  out.clear();
  add_tuning<M>(setup, part, out);
}

// `out` has a matrix per slot.
template <class M, class Matrix>
void add_tuning_derivatives(const Setup& setup, Tuning part, Matrix* out) {
  each_tuning<M>(setup, part, true, [&](const TuningEntry& entry, auto value) {
    out[entry.slot](entry.row, entry.column) += value;
  });
}

}  // namespace gnmpc::kernel
