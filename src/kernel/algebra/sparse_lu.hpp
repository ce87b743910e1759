#pragma once

#include "kernel/algebra/pattern.hpp"

namespace gnmpc::kernel {

// The strict triangles of an LU factorisation, fill-in included.
template <int kSize>
struct LuPattern {
  Pattern<kSize, kSize> lower;
  Pattern<kSize, kSize> upper;
};

// For a matrix of dense blocks, where block (i, j) is present on the diagonal and where `blocks` has it.
template <int kBlockSize, int kBlocks, int kColumns>
constexpr LuPattern<kBlockSize * kBlocks> lu_pattern(const Pattern<kBlocks, kColumns>& blocks) {
  Pattern<kBlocks, kBlocks> filled;
  for (int i = 0; i < kBlocks; ++i) {
    filled.insert(i, i);
    for (const int j : blocks.row[i]) {
      if (j < kBlocks) filled.insert(i, j);
    }
    for (int k = 0; k < i; ++k) {
      if (!filled.has(i, k)) continue;
      for (const int j : filled.row[k]) {
        if (j > k) filled.insert(i, j);
      }
    }
  }
  LuPattern<kBlockSize * kBlocks> result;
  for (int i = 0; i < kBlockSize * kBlocks; ++i) {
    for (int j = 0; j < kBlockSize * kBlocks; ++j) {
      if (i != j && filled.has(i / kBlockSize, j / kBlockSize))
        (j < i ? result.lower : result.upper).insert(i, j);
    }
  }
  return result;
}

// A pivot of I - h A ⊗ J has no unit, and may vanish though the matrix is regular. Raising it to ε changes
// the matrix by ε, and the rounding grows by 1 / ε: so ε is the root of the rounding (static pivoting).
template <class V>
V invert_pivot(V pivot) {
  constexpr double kLeastPivot = 1e-8;
  const V inverse = reciprocal(pivot);  // does not wait for the comparison
  return abs(pivot) < kLeastPivot ? splat<V>(1 / kLeastPivot) : inverse;
}

// The slopes' rounding grows by 1 / ε², so here it is the cube root.
template <class V>
Dual<V> invert_pivot(Dual<V> pivot) {
  constexpr double kLeastPivot = 5e-6;
  assign(abs(pivot.value) < kLeastPivot, pivot.value, splat<V>(kLeastPivot));
  return reciprocal(pivot);
}

// LU without pivoting, since lanes cannot choose different pivots. That suits matrices I - h A ⊗ J,
// and makes the result independent of the states' units. L has a unit diagonal; U's is stored inverted.
template <class Scalar, int kSize, const LuPattern<kSize>& kPattern>
struct SparseLu {
  Scalar factors[kSize][kSize];

  // `element(i, j)` is asked for each entry of the pattern and the diagonal.
  template <class Element>
  void factor(const Element& element) {
    GNMPC_UNROLL
    for (int i = 0; i < kSize; ++i) {
      Scalar row[kSize];
      row[i] = element(i, i);
      GNMPC_UNROLL
      for (const int j : kPattern.lower.row[i]) row[j] = element(i, j);
      GNMPC_UNROLL
      for (const int j : kPattern.upper.row[i]) row[j] = element(i, j);
      GNMPC_UNROLL
      for (const int k : kPattern.lower.row[i]) {
        const Scalar multiplier = factors[i][k] = row[k] * factors[k][k];
        GNMPC_UNROLL
        for (const int j : kPattern.upper.row[k]) row[j] -= multiplier * factors[k][j];
      }
      factors[i][i] = invert_pivot(row[i]);
      GNMPC_UNROLL
      for (const int j : kPattern.upper.row[i]) factors[i][j] = row[j];
    }
  }

  void solve(Scalar* __restrict x) const {
    GNMPC_UNROLL
    for (int i = 0; i < kSize; ++i) {
      Scalar sum = x[i];
      GNMPC_UNROLL
      for (const int k : kPattern.lower.row[i]) sum -= factors[i][k] * x[k];
      x[i] = sum;
    }
    GNMPC_UNROLL
    for (int k = kSize - 1; k >= 0; --k) {
      const Scalar solved = x[k] = x[k] * factors[k][k];
      GNMPC_UNROLL
      for (const int i : kPattern.upper.column[k]) x[i] -= factors[i][k] * solved;
    }
  }

  void solve_transposed(Scalar* __restrict x) const {
    GNMPC_UNROLL
    for (int i = 0; i < kSize; ++i) {
      Scalar sum = x[i];
      GNMPC_UNROLL
      for (const int k : kPattern.upper.column[i]) sum -= factors[k][i] * x[k];
      x[i] = sum * factors[i][i];
    }
    GNMPC_UNROLL
    for (int k = kSize - 1; k >= 0; --k) {
      const Scalar solved = x[k];
      GNMPC_UNROLL
      for (const int i : kPattern.lower.row[k]) x[i] -= factors[k][i] * solved;
    }
  }
};

}  // namespace gnmpc::kernel
