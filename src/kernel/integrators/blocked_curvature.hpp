#pragma once

#include "kernel/integrators/ode_point.hpp"

namespace gnmpc::kernel {

// curvature += Tᵀ H T at a point of a large Radau step, whose tangent T is mostly dense. It takes a block of
// columns at a time, whose sums stay in registers. `Algebra` is the Collocation that lays T out.
template <class F, class Algebra>
class BlockedCurvature {
 public:
  using Scalar = typename F::Scalar;

  void add(const Packed<Scalar, F::kHessian>& hessian, const Scalar* __restrict tangent,
           Scalar* __restrict curvature) {
    for (int done = 0; done < kColumns; done += kBlock) {
      const int first = min(done, kColumns - kBlock);  // the last block overlaps the one before
      bend(hessian, tangent, first);
      for (int i = done; i < kColumns; ++i) {
        Scalar sums[kBlock];
        combine_rows(tangent, i, sums);
#pragma GCC unroll 8
        for (int c = 0; c < kBlock; ++c) {
          const int place =
              Algebra::kCurvature.place(Algebra::variable_of(i), Algebra::variable_of(first + c));
          if (first + c >= done && place != kAbsent) curvature[place] += sums[c];
        }
      }
    }
  }

 private:
  static constexpr int kStates = F::kOutputs;
  static constexpr int kColumns = Algebra::kCorrectionColumn;
  static constexpr int kBlock = kColumns < 8 ? kColumns : 8;  // so many hide the latency of two multipliers
  static constexpr auto kHessian = kMirrored<F::kHessian>;
  static constexpr auto kBentStates = [] {
    IndexList<kStates> states;
    for (int i = 0; i < kStates; ++i) {
      if (kHessian.row[i].size > 0) states.append(i);
    }
    return states;
  }();

  // The block's columns of H T.
  GNMPC_INLINE void bend(const Packed<Scalar, F::kHessian>& hessian, const Scalar* __restrict tangent,
                         int first) {
    for (int row = 0; row < F::kVariables; ++row) {
      Scalar sums[kBlock] = {};
      for (const int l : kHessian.row[row]) {
        const Scalar factor = hessian.values[kHessian.place(row, l)];
        if (l < kStates) {
#pragma GCC unroll 8
          for (int c = 0; c < kBlock; ++c) sums[c] += factor * tangent[Algebra::place_of(l, first + c)];
        } else {
#pragma GCC unroll 8
          for (int c = 0; c < kBlock; ++c) {
            if (Algebra::variable_of(first + c) == l) sums[c] += factor;
          }
        }
      }
#pragma GCC unroll 8
      for (int c = 0; c < kBlock; ++c) bent_[row][c] = sums[c];
    }
  }

  // Row i of Tᵀ times those.
  GNMPC_INLINE void combine_rows(const Scalar* __restrict tangent, int i, Scalar* __restrict sums) const {
#pragma GCC unroll 8
    for (int c = 0; c < kBlock; ++c) sums[c] = i < kStates ? Scalar{} : bent_[Algebra::variable_of(i)][c];
    for (const int state : kBentStates) {
      const Scalar factor = tangent[Algebra::place_of(state, i)];
#pragma GCC unroll 8
      for (int c = 0; c < kBlock; ++c) sums[c] += factor * bent_[state][c];
    }
  }

  Scalar bent_[F::kVariables][kBlock];
};

}  // namespace gnmpc::kernel
