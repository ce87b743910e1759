#pragma once

#include "kernel/simd/lanes.hpp"

// Reading tables, where each lane has its own position. An Entry is a double that all lanes share, or a V.
namespace gnmpc::kernel {

// A position outside the list, or NaN, gives an end.
template <class V, class Entry>
V element(const Entry* list, int size, V position) {
  position = min(max(position, V{}), splat<V>(size - 1));
  V found{};
#pragma GCC unroll 8
  for (int i = 0; i < kWidth<V>; ++i) set_lane(found, i, lane(list[static_cast<int>(lane(position, i))], i));
  return found;
}

// How many entries of a rising table are at most x. The lanes bisect side by side, with no branch.
template <class V>
V locate(const double* table, int size, V x) {
  int first[kWidth<V>] = {};
  for (; size > 1; size -= size / 2) {
#pragma GCC unroll 8
    for (int i = 0; i < kWidth<V>; ++i)
      first[i] += table[first[i] + size / 2 - 1] <= lane(x, i) ? size / 2 : 0;
  }
  V count{};
#pragma GCC unroll 8
  for (int i = 0; i < kWidth<V>; ++i) set_lane(count, i, first[i] + (table[first[i]] <= lane(x, i) ? 1 : 0));
  return count;
}

}  // namespace gnmpc::kernel
