#pragma once

#include <initializer_list>

#include "kernel/algebra/dual.hpp"
#include "kernel/algebra/terms.hpp"

// Sparsity patterns, known at compile time. A matrix is packed: it holds only the entries of its pattern,
// and the pattern says at which place each stands.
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

// What stands for the place of an entry that has none. Those known to be 1 or -1 are not stored.
enum NoPlace : int { kAbsent = -1, kMinusOne = -2, kPlusOne = -3, kNextPlace = -4 };

struct Entry {
  int row;
  int column;
  int place = kNextPlace;
};

template <int kRowCount, int kColumnCount>
struct Pattern {
  static constexpr int kRows = kRowCount;
  static constexpr int kColumns = kColumnCount;

  int codes[extent(kRows)][extent(kColumns)] = {};  // each entry's place, less kAbsent
  IndexList<kColumns> row[extent(kRows)] = {};
  IndexList<kRows> column[extent(kColumns)] = {};
  int entries = 0;
  int places = 0;
  bool has_units = false;

  constexpr Pattern() = default;
  constexpr Pattern(std::initializer_list<Entry> list) {
    for (const Entry& entry : list) insert(entry.row, entry.column, entry.place);
  }

  [[nodiscard]] constexpr bool has(int i, int j) const { return codes[i][j] != 0; }
  [[nodiscard]] constexpr bool stores(int i, int j) const { return codes[i][j] > 0; }
  [[nodiscard]] constexpr int place(int i, int j) const { return codes[i][j] + kAbsent; }

  constexpr void insert(int i, int j, int at = kNextPlace) {
    if (codes[i][j] != 0) return;
    if (at == kNextPlace) at = places;
    codes[i][j] = at - kAbsent;
    row[i].indices[row[i].size++] = static_cast<short>(j);
    column[j].indices[column[j].size++] = static_cast<short>(i);
    ++entries;
    if (at >= places) places = at + 1;
    if (at < 0) has_units = true;
  }
};

template <class Scalar, int kPlaces>
struct PackedValues {
  Scalar values[extent(kPlaces)];

  GNMPC_INLINE void fill(Scalar value) {
    each_index<kPlaces>([&](int place) { values[place] = value; });
  }
};

// Patterns that agree on the places can read the same matrix, as those of mirrored() and flipped() do.
template <class Scalar, const auto& kPattern>
using Packed = PackedValues<Scalar, kPattern.places>;

template <const auto& kPattern, class Scalar>
GNMPC_INLINE Scalar value_at(const Scalar* values, int place) {
  if constexpr (kPattern.has_units) {
    if (place < 0) return number<Scalar>(place == kPlusOne ? 1 : -1);
  }
  return values[place];
}

// An entry that the pattern has.
template <const auto& kPattern, class Scalar>
GNMPC_INLINE Scalar entry(const PackedValues<Scalar, kPattern.places>& matrix, int i, int j) {
  return value_at<kPattern>(matrix.values, kPattern.place(i, j));
}

// An entry that the pattern stores.
template <const auto& kPattern, class Scalar>
GNMPC_INLINE Scalar& stored(PackedValues<Scalar, kPattern.places>& matrix, int i, int j) {
  return matrix.values[kPattern.place(i, j)];
}

template <const auto& kPattern, class Scalar>
GNMPC_INLINE Scalar entry_or_zero(const PackedValues<Scalar, kPattern.places>& matrix, int i, int j) {
  return kPattern.has(i, j) ? entry<kPattern>(matrix, i, j) : Scalar{};
}

// The place of entry (i, j), with j ≤ i, in a lower triangle that is packed row by row.
constexpr int in_triangle(int i, int j = 0) { return i * (i + 1) / 2 + j; }

template <int kSize>
constexpr auto kTriangle = [] {
  Pattern<kSize, kSize> lower;
  for (int i = 0; i < kSize; ++i) {
    for (int j = 0; j <= i; ++j) lower.insert(i, j);
  }
  return lower;
}();

// Both triangles of a symmetric matrix.
template <int kSize>
constexpr Pattern<kSize, kSize> mirrored(const Pattern<kSize, kSize>& lower) {
  Pattern<kSize, kSize> both;
  for (int i = 0; i < kSize; ++i) {
    for (int n = 0; n < lower.row[i].size; ++n) {
      const int j = lower.row[i].indices[n];
      both.insert(i, j, lower.place(i, j));
      both.insert(j, i, lower.place(i, j));
    }
  }
  return both;
}

template <const auto& kLower>
constexpr auto kMirrored = mirrored(kLower);

// The pattern of a b; with `lower`, of its lower triangle.
template <int kRows, int kInner, int kColumns>
constexpr Pattern<kRows, kColumns> product(const Pattern<kRows, kInner>& a,
                                           const Pattern<kInner, kColumns>& b, bool lower = false) {
  Pattern<kRows, kColumns> result;
  for (int i = 0; i < kRows; ++i) {
    const int most = lower ? i + 1 : kColumns;
    for (int m = 0; m < a.row[i].size && result.row[i].size < most; ++m) {
      const IndexList<kColumns>& row = b.row[a.row[i].indices[m]];
      for (int n = 0; n < row.size; ++n) {
        if (row.indices[n] < most && result.codes[i][row.indices[n]] == 0) result.insert(i, row.indices[n]);
      }
    }
  }
  return result;
}

// The pattern of the transpose.
template <int kRows, int kColumns>
constexpr Pattern<kColumns, kRows> flipped(const Pattern<kRows, kColumns>& pattern) {
  Pattern<kColumns, kRows> result;
  for (int i = 0; i < kRows; ++i) {
    for (int n = 0; n < pattern.row[i].size; ++n)
      result.insert(pattern.row[i].indices[n], i, pattern.place(i, pattern.row[i].indices[n]));
  }
  result.places = pattern.places;
  return result;
}

template <const auto& kPattern>
constexpr auto kFlipped = flipped(kPattern);

}  // namespace gnmpc::kernel
