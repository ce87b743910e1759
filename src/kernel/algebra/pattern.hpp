#pragma once

#include <initializer_list>

#include "kernel/algebra/dual.hpp"

// Sparsity patterns, known at compile time. Matrices are stored densely, and entries outside their
// pattern are never touched, so they cost no time and no cache.
namespace gnmpc::kernel {

template <int kCapacity>
struct IndexList {
  // Counts rather than points, so that the compiler sees a loop's length.
  struct Iterator {
    const IndexList* list;
    int position;

    constexpr int operator*() const { return list->indices[position]; }
    constexpr void operator++() { ++position; }
    constexpr bool operator!=(Iterator end) const { return position < end.position; }
  };

  int size = 0;
  short indices[extent(kCapacity)] = {};

  constexpr void append(int index) { indices[size++] = static_cast<short>(index); }
  [[nodiscard]] constexpr Iterator begin() const { return {this, 0}; }
  [[nodiscard]] constexpr Iterator end() const { return {this, size}; }
};

// Entries known to be 1 or -1 are not stored.
enum EntryKind : signed char { kMinusOne = -1, kAbsent = 0, kPlusOne = 1, kStored = 2 };

struct Entry {
  int row;
  int column;
  int kind = kStored;
};

template <int kRows, int kColumns>
struct Pattern {
  signed char kinds[extent(kRows)][extent(kColumns)] = {};
  IndexList<kColumns> row[extent(kRows)] = {};
  IndexList<kRows> column[extent(kColumns)] = {};
  bool has_units = false;

  constexpr Pattern() = default;
  constexpr Pattern(std::initializer_list<Entry> entries) {
    for (const Entry& entry : entries) insert(entry.row, entry.column, entry.kind);
  }

  [[nodiscard]] constexpr bool has(int i, int j) const { return kinds[i][j] != kAbsent; }

  constexpr void insert(int i, int j, int kind = kStored) {
    if (has(i, j)) return;
    kinds[i][j] = static_cast<signed char>(kind);
    row[i].append(j);
    column[j].append(i);
    has_units = has_units || kind != kStored;
  }
};

// An entry that the pattern has.
template <const auto& kPattern, class Scalar, int kStride>
Scalar entry(const Scalar (*matrix)[kStride], int i, int j) {
  if constexpr (kPattern.has_units) {
    if (kPattern.kinds[i][j] != kStored) return number<Scalar>(kPattern.kinds[i][j]);
  }
  return matrix[i][j];
}

// An entry of a symmetric matrix whose lower triangle is stored.
template <class Scalar, int kStride>
Scalar symmetric_entry(const Scalar (*matrix)[kStride], int i, int j) {
  return i >= j ? matrix[i][j] : matrix[j][i];
}

// sum + (row i of the matrix) · x
template <const auto& kPattern, class Scalar, int kStride>
Scalar add_row_product(Scalar sum, const Scalar (*matrix)[kStride], int i, const Scalar* x) {
  GNMPC_UNROLL
  for (const int j : kPattern.row[i]) sum += entry<kPattern>(matrix, i, j) * x[j];
  return sum;
}

// sum + (column j of the matrix) · x
template <const auto& kPattern, class Scalar, int kStride>
Scalar add_column_product(Scalar sum, const Scalar (*matrix)[kStride], int j, const Scalar* x) {
  GNMPC_UNROLL
  for (const int i : kPattern.column[j]) sum += entry<kPattern>(matrix, i, j) * x[i];
  return sum;
}

// sum + (row i of a symmetric matrix) · x, from the pattern of its lower triangle.
template <const auto& kLower, class Scalar, int kStride>
Scalar add_symmetric_product(Scalar sum, const Scalar (*matrix)[kStride], int i, const Scalar* x) {
  GNMPC_UNROLL
  for (const int j : kLower.row[i]) sum += matrix[i][j] * x[j];
  GNMPC_UNROLL
  for (const int j : kLower.column[i]) {
    if (j != i) sum += matrix[j][i] * x[j];
  }
  return sum;
}

// target += source, on the pattern's entries.
template <const auto& kPattern, class Scalar, int kTargetStride, int kRows, int kStride>
void add_entries(Scalar (*target)[kTargetStride], const Scalar (&source)[kRows][kStride]) {
  GNMPC_UNROLL
  for (int i = 0; i < kRows; ++i) {
    GNMPC_UNROLL
    for (const int j : kPattern.row[i]) target[i][j] += source[i][j];
  }
}

template <int kSize>
constexpr Pattern<kSize, kSize> mirrored(const Pattern<kSize, kSize>& lower) {
  Pattern<kSize, kSize> both;
  for (int i = 0; i < kSize; ++i) {
    for (const int j : lower.row[i]) {
      both.insert(i, j);
      both.insert(j, i);
    }
  }
  return both;
}

template <int kRows, int kInner, int kColumns>
constexpr Pattern<kRows, kColumns> product(const Pattern<kRows, kInner>& a,
                                           const Pattern<kInner, kColumns>& b) {
  Pattern<kRows, kColumns> result;
  for (int i = 0; i < kRows; ++i) {
    for (const int k : a.row[i]) {
      for (const int j : b.row[k]) result.insert(i, j);
    }
  }
  return result;
}

// The lower triangle of aᵀ b.
template <int kRows, int kColumns>
constexpr Pattern<kColumns, kColumns> lower_inner_product(const Pattern<kRows, kColumns>& a,
                                                          const Pattern<kRows, kColumns>& b) {
  Pattern<kColumns, kColumns> result;
  for (int k = 0; k < kRows; ++k) {
    for (const int i : a.row[k]) {
      for (const int j : b.row[k]) {
        if (j <= i) result.insert(i, j);
      }
    }
  }
  return result;
}

}  // namespace gnmpc::kernel
