#pragma once

#include "kernel/algebra/products.hpp"

namespace gnmpc::kernel {

// The strict triangles of an LDU factorisation, fill-in included. Diagonal entry i has place i.
template <int kSize>
struct LuPattern {
  Pattern<kSize, kSize> lower;
  Pattern<kSize, kSize> upper;
  int places = kSize;

  [[nodiscard]] constexpr int place(int i, int j) const {
    return i == j ? i : (j < i ? lower : upper).place(i, j);
  }
};

// `columns_of(i, mark)` calls mark(j) for the entries of row i.
template <int kSize, class Columns>
constexpr LuPattern<kSize> lu_pattern(const Columns& columns_of) {
  LuPattern<kSize> result;
  for (int i = 0; i < kSize; ++i) {
    bool has[kSize] = {};
    columns_of(i, [&has](int j) { has[j] = true; });
    for (int j = 0; j < kSize; ++j) {
      if (!has[j] || j == i) continue;
      (j < i ? result.lower : result.upper).insert(i, j, result.places++);
      for (int n = 0; j < i && n < result.upper.row[j].size; ++n) has[result.upper.row[j].indices[n]] = true;
    }
  }
  return result;
}

// A pivot may vanish though the matrix is regular. Raising it to ε of its usual `size` changes the matrix by
// ε, and the rounding grows by 1 / ε: so ε is the root of the rounding (static pivoting).
template <class V>
GNMPC_INLINE V invert_pivot(V pivot, V size) {
  constexpr double kLeastPivot = 1e-8;
  // Each pivot waits for the one before, so the test runs beside the division.
  const V inverse = reciprocal(pivot);
  return abs(pivot) < kLeastPivot * size ? reciprocal(kLeastPivot * size) : inverse;
}

// The slopes' rounding grows by 1 / ε², so here it is the cube root.
template <class V>
Dual<V> invert_pivot(Dual<V> pivot, V size) {
  constexpr double kLeastPivot = 5e-6;
  assign(abs(pivot.value) < kLeastPivot * size, pivot.value, kLeastPivot * size);
  return reciprocal(pivot);
}

// LDU without pivoting, since lanes cannot choose different pivots. That suits the matrices of collocation,
// and makes the result independent of the states' units. L and U have unit diagonals; D is stored inverted.
template <class Scalar, int kSize, const LuPattern<kSize>& kPattern>
struct SparseLu {
  Scalar factors[kPattern.places];  // the matrix, until factor()

  template <class V>
  GNMPC_INLINE void factor(V pivot_size) {
    Scalar* __restrict a = factors;
    each_term<Elimination>([&](int to, int left, int right) {
      if (right >= 0) {
        a[to] -= a[left] * a[right];
      } else {
        a[to] = right == kScale ? a[to] * a[left] : invert_pivot(a[to], pivot_size);
      }
    });
  }

  GNMPC_INLINE void solve(Scalar* __restrict x) const {
    const Scalar* a = factors;
    read_afresh(a);
    const auto subtract = [&](int i, int j, int place) { x[i] -= a[place] * x[j]; };
    each_term<ByColumns<kLower>>(subtract);
    divide(a, x);
    each_term<ByColumns<kUpper, true>>(subtract);
  }

  // For kCount right-hand sides, one after another in x. A large factor is read once for each block of them.
  template <int kCount>
  void solve_columns(Scalar* __restrict x) const {
    constexpr int kMostSums = 8;  // they hide the latency of two multipliers
    constexpr int kBlocks = (kCount + kMostSums - 1) / kMostSums;
    constexpr int kBlock = (kCount + kBlocks - 1) / kBlocks;
    for (int block = 0; block < kCount / kBlock; ++block) solve_block<kBlock>(x + block * kBlock * kSize);
    if constexpr (kCount % kBlock > 0) solve_block<kCount % kBlock>(x + kCount / kBlock * kBlock * kSize);
  }

  GNMPC_INLINE void solve_transposed(Scalar* __restrict x) const {
    const auto subtract = [&](int i, int j, int place) { x[j] -= factors[place] * x[i]; };
    each_term<ByRows<kUpper>>(subtract);
    divide(factors, x);
    each_term<ByRows<kLower, true>>(subtract);
  }

 private:
  static constexpr auto kLower = kPattern.lower;
  static constexpr auto kUpper = kPattern.upper;
  static constexpr int kScale = -1;
  static constexpr int kInvert = -2;

  struct Elimination {
    static constexpr long kMost = [] {
      long count = kPattern.places;
      for (int k = 0; k < kSize; ++k) count += kLower.column[k].size * kUpper.row[k].size;
      return count;
    }();

    template <class Emit>
    static constexpr void each(const Emit& emit) {
      for (int i = 0; i < kSize; ++i) {
        for (const int k : kLower.row[i]) {
          const int multiplier = kLower.place(i, k);
          for (const int j : kUpper.row[k]) emit(kPattern.place(i, j), multiplier, kUpper.place(k, j));
          emit(multiplier, k, kScale);
        }
        emit(i, i, kInvert);
        for (const int j : kUpper.row[i]) emit(kUpper.place(i, j), i, kScale);
      }
    }
  };

  template <int kBlock>
  void solve_block(Scalar* __restrict x) const {
    for (int i = 0; i < kSize; ++i) substitute_row<kBlock, kLower>(i, number<Scalar>(1), x);
    for (int i = kSize - 1; i >= 0; --i) substitute_row<kBlock, kUpper>(i, factors[i], x);
  }

  template <int kBlock, const auto& kHalf>
  GNMPC_INLINE void substitute_row(int i, Scalar scale, Scalar* __restrict x) const {
    Scalar sums[kBlock];
#pragma GCC unroll 8
    for (int c = 0; c < kBlock; ++c) sums[c] = x[c * kSize + i] * scale;
    for (const int j : kHalf.row[i]) {
      const Scalar factor = factors[kHalf.place(i, j)];
#pragma GCC unroll 8
      for (int c = 0; c < kBlock; ++c) sums[c] -= factor * x[c * kSize + j];
    }
#pragma GCC unroll 8
    for (int c = 0; c < kBlock; ++c) x[c * kSize + i] = sums[c];
  }

  GNMPC_INLINE static void divide(const Scalar* diagonal, Scalar* __restrict x) {
    each_index<kSize>([&](int i) { x[i] = x[i] * diagonal[i]; });
  }
};

}  // namespace gnmpc::kernel
