#pragma once

#include "kernel/algebra/pattern.hpp"

// Products of packed matrices.
namespace gnmpc::kernel {

// The row, the column and the place of each entry, column by column, so that neighbours add to other sums.
template <const auto& kPattern, bool kBackwards = false>
struct ByColumns {
  static constexpr int kMost = kPattern.entries;

  template <class Emit>
  static constexpr void each(const Emit& emit) {
    for (int m = 0; m < kPattern.kColumns; ++m) {
      const int j = kBackwards ? kPattern.kColumns - 1 - m : m;
      const auto& column = kPattern.column[j];
      for (int n = 0; n < column.size; ++n) emit(column.indices[n], j, kPattern.place(column.indices[n], j));
    }
  }
};

// Likewise row by row.
template <const auto& kPattern, bool kBackwards = false>
struct ByRows {
  static constexpr int kMost = kPattern.entries;

  template <class Emit>
  static constexpr void each(const Emit& emit) {
    for (int m = 0; m < kPattern.kRows; ++m) {
      const int i = kBackwards ? kPattern.kRows - 1 - m : m;
      const auto& row = kPattern.row[i];
      for (int n = 0; n < row.size; ++n) emit(i, row.indices[n], kPattern.place(i, row.indices[n]));
    }
  }
};

// y += A x
template <const auto& kPattern, class Scalar>
GNMPC_INLINE void multiply_add(Scalar* __restrict y, const PackedValues<Scalar, kPattern.places>& a,
                               const Scalar* __restrict x) {
  each_term<ByColumns<kPattern>>(
      [&](int i, int j, int place) { y[i] += value_at<kPattern>(a.values, place) * x[j]; });
}

// y += Aᵀ x
template <const auto& kPattern, class Scalar>
GNMPC_INLINE void multiply_add_transposed(Scalar* __restrict y,
                                          const PackedValues<Scalar, kPattern.places>& a,
                                          const Scalar* __restrict x) {
  each_term<ByRows<kPattern>>(
      [&](int i, int j, int place) { y[j] += value_at<kPattern>(a.values, place) * x[i]; });
}

// sum + (row i of A) · x
template <const auto& kPattern, class Scalar>
Scalar add_row_product(Scalar sum, const PackedValues<Scalar, kPattern.places>& a, int i, const Scalar* x) {
  for (const int j : kPattern.row[i]) sum += entry<kPattern>(a, i, j) * x[j];
  return sum;
}

// sum + (column j of A) · x
template <const auto& kPattern, class Scalar>
Scalar add_column_product(Scalar sum, const PackedValues<Scalar, kPattern.places>& a, int j,
                          const Scalar* x) {
  for (const int i : kPattern.column[j]) sum += entry<kPattern>(a, i, j) * x[i];
  return sum;
}

// The work of a b, row by row. First (kTakeRow, k, the place of a's entry k) for each entry of a's row. Then
// entry by entry of kOut: (its place with its last term and else kAbsent, k, the place in b). An entry
// without terms has one whose place in b is kAbsent.
constexpr int kTakeRow = -2;

template <const auto& kOut, const auto& kLeft, const auto& kRight>
struct ProductTerms {
  static constexpr long kMost = [] {
    long count = kOut.entries + kLeft.entries;
    for (int k = 0; k < kRight.kRows; ++k) count += kLeft.column[k].size * kRight.row[k].size;
    return count;
  }();

  template <class Emit>
  static constexpr void each(const Emit& emit) {
    for (int i = 0; i < kLeft.kRows; ++i) {
      const auto& row = kLeft.row[i];
      for (int n = 0; n < row.size && kOut.row[i].size > 0; ++n)
        emit(kTakeRow, row.indices[n], kLeft.place(i, row.indices[n]));
      for (int m = 0; m < kOut.row[i].size; ++m) {
        const int j = kOut.row[i].indices[m];
        int last = row.size - 1;
        while (last >= 0 && kRight.codes[row.indices[last]][j] == 0) --last;
        if (last < 0) emit(kOut.place(i, j), 0, kAbsent);
        for (int n = 0; n <= last; ++n) {
          const int code = kRight.codes[row.indices[n]][j];
          if (code != 0) emit(n == last ? kOut.place(i, j) : kAbsent, row.indices[n], code + kAbsent);
        }
      }
    }
  }
};

// Calls take(place, value) for each entry of a b that kOut has in the rows of a.
template <const auto& kOut, const auto& kLeft, const auto& kRight, class Scalar, class Take>
GNMPC_INLINE void each_of_product(const Scalar* left, const Scalar* right, const Take& take) {
  Scalar row[kLeft.kColumns];
  Scalar sum = empty_sum<Scalar>();
  each_term<ProductTerms<kOut, kLeft, kRight>>([&](int to, int k, int place) {
    if (to == kTakeRow) {
      read_afresh(right);
      row[k] = value_at<kLeft>(left, place);
      return;
    }
    if (place != kAbsent) sum += row[k] * value_at<kRight>(right, place);
    if (to == kAbsent) return;
    take(to, sum);
    sum = empty_sum<Scalar>();
  });
}

}  // namespace gnmpc::kernel
