#pragma once

#include "kernel/algebra/products.hpp"

// Q = Gᵀ P G, for a dense symmetric P and a sparse G. P and Q are lower triangles. It is most of the work of
// the Riccati recursion.
namespace gnmpc::kernel {

template <class V, const auto& kG>
struct UnrolledPullBack {
  static constexpr auto kWeighted = product(kMirrored<kTriangle<kG.kRows>>, kG);
  Packed<V, kWeighted> weighted;  // P G

  GNMPC_INLINE void run(const V* p, const Packed<V, kG>& g, V* q) {
    each_of_product<kWeighted, kMirrored<kTriangle<kG.kRows>>, kG>(
        p, g.values, [&](int place, V sum) { weighted.values[place] = sum; });
    const V* slopes = g.values;
    read_afresh(slopes);
    each_of_product<kTriangle<kG.kColumns>, kFlipped<kG>, kWeighted>(
        slopes, weighted.values, [&](int place, V sum) { q[place] = sum; });
  }
};

// For large models. It works on a panel of columns at a time, which stays in the nearest cache while all of G
// passes by, and whose sums stay in registers.
template <class V, const auto& kG>
class BlockedPullBack {
 public:
  void run(const V* __restrict p, const Packed<V, kG>& g, V* __restrict q) {
    for (int j = 0, n = 0; j < kSize; ++j) {
      for (const int l : kG.column[j]) by_column_[n++] = entry<kG>(g, l, j);
    }
    for (int first = 0; first < kStates; first += kBlock) {
      gather_panel(p, first);
      for (int j = 0; j < kSize; ++j) {
        V(*weighted)[kBlock] = weighted_[j / kBlock] + first;
        combine_rows(j, panel_, [&](int c, V sum) { weighted[c][j % kBlock] = sum; });
      }
    }
    for (int first = 0; first < kSize; first += kBlock) {
      for (int i = first; i < kSize; ++i) {
        V* row = q + in_triangle(i, first);
        const int count = i - first + 1;
        combine_rows(i, weighted_[first / kBlock], [&](int c, V sum) {
          if (c < count) row[c] = sum;
        });
      }
    }
  }

 private:
  static constexpr int kStates = kG.kRows;
  static constexpr int kSize = kG.kColumns;
  // Ten sums hide the latency of two multipliers, and leave room in sixteen registers.
  static constexpr int kMostSums = 12;
  static constexpr int kPanels = (kSize + kMostSums - 1) / kMostSums;
  static constexpr int kBlock = (kSize + kPanels - 1) / kPanels;

  // The rows of G's entries, column after column.
  struct Columns {
    int start[kSize + 1] = {};
    short rows[extent(kG.entries)] = {};
  };
  static constexpr Columns kColumns = [] {
    Columns columns;
    for (int j = 0, n = 0; j < kSize; ++j) {
      for (int m = 0; m < kG.column[j].size; ++m) columns.rows[n++] = kG.column[j].indices[m];
      columns.start[j + 1] = n;
    }
    return columns;
  }();

  void gather_panel(const V* __restrict p, int first) {
    for (int c = 0; c < kBlock && first + c < kStates; ++c) {
      const int j = first + c;
      for (int l = 0; l < j; ++l) panel_[l][c] = p[in_triangle(j, l)];
      for (int l = j, place = in_triangle(j, j); l < kStates; place += ++l) panel_[l][c] = p[place];
    }
  }

  // Calls store(c, Σ_l G[l][j] · rows[l][c]) for each c of a block.
  template <class Store>
  GNMPC_INLINE void combine_rows(int j, const V (*rows)[kBlock], const Store& store) const {
    V sums[kBlock] = {};
    for (int n = kColumns.start[j]; n < kColumns.start[j + 1]; ++n) {
      const V factor = by_column_[n];
      const V* row = rows[kColumns.rows[n]];
#pragma GCC unroll 12
      for (int c = 0; c < kBlock; ++c) sums[c] += factor * row[c];
    }
#pragma GCC unroll 12
    for (int c = 0; c < kBlock; ++c) store(c, sums[c]);
  }

  V by_column_[extent(kG.entries)];
  V panel_[kStates][kBlock];
  V weighted_[kPanels][kStates + kBlock][kBlock];  // P G, panel by panel
};

template <class V, const auto& kG>
using PullBack = std::conditional_t<kSmallModel, UnrolledPullBack<V, kG>, BlockedPullBack<V, kG>>;

}  // namespace gnmpc::kernel
