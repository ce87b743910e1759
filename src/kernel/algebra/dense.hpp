#pragma once

#include "kernel/simd/lanes.hpp"

// Dense matrices with one value per lane. Their loops are never unrolled by force, so that a covariance of
// forty states compiles as fast as one of two.
namespace gnmpc::kernel {

template <class V, int kRowCount, int kColumnCount = 1>
struct Dense {
  static constexpr int kRows = kRowCount;
  static constexpr int kColumns = kColumnCount;
  V entries[extent(kRows)][extent(kColumns)];

  V& operator()(int i, int j = 0) { return entries[i][j]; }
  const V& operator()(int i, int j = 0) const { return entries[i][j]; }

  void clear() { __builtin_memset(entries, 0, sizeof entries); }
  void set_identity() {
    clear();
    for (int i = 0; i < kRows; ++i) entries[i][i] = splat<V>(1);
  }
  [[nodiscard]] Mask<V> is_finite() const {
    V poison{};
    for (const auto& row : entries) {
      for (const V& entry : row) poison += 0 * entry;
    }
    return poison == 0;
  }
};

template <class A>
struct Transposed {
  static constexpr int kRows = A::kColumns;
  static constexpr int kColumns = A::kRows;
  const A& matrix;

  auto operator()(int i, int j = 0) const { return matrix(j, i); }
};

template <class A>
Transposed<A> transposed(const A& matrix) {
  return {matrix};
}

// out += factor · a b. Four sums at a time hide the latency of each.
template <class V, int kRows, int kColumns, class A, class B>
[[gnu::noinline]] void add_product(Dense<V, kRows, kColumns>& __restrict out, const A& a, const B& b,
                                   double factor = 1) {
  static_assert(A::kRows == kRows && A::kColumns == B::kRows && B::kColumns == kColumns);
  constexpr int kBlocked = kColumns / 4 * 4;
  for (int i = 0; i < kRows; ++i) {
    for (int j = 0; j < kBlocked; j += 4) {
      V sums[4] = {};
      for (int k = 0; k < A::kColumns; ++k) {
#pragma GCC unroll 4
        for (int n = 0; n < 4; ++n) sums[n] += a(i, k) * b(k, j + n);
      }
#pragma GCC unroll 4
      for (int n = 0; n < 4; ++n) out(i, j + n) += factor * sums[n];
    }
    for (int j = kBlocked; j < kColumns; ++j) {
      V sum{};
      for (int k = 0; k < A::kColumns; ++k) sum += a(i, k) * b(k, j);
      out(i, j) += factor * sum;
    }
  }
}

template <class Out, class A, class B>
void set_product(Out& out, const A& a, const B& b) {
  out.clear();
  add_product(out, a, b);
}

// a ← (a + aᵀ) / 2
template <class V, int kSize>
void symmetrise(Dense<V, kSize, kSize>& a) {
  for (int i = 0; i < kSize; ++i) {
    for (int j = 0; j < i; ++j) a(i, j) = a(j, i) = 0.5 * (a(i, j) + a(j, i));
  }
}

}  // namespace gnmpc::kernel
