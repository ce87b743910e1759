#pragma once

#include "kernel/simd/lanes.hpp"

// Sparse algebra is a nest of loops over patterns. Run at compile time, such a nest leaves a flat list of its
// terms, and one loop over that list does the work. Unrolled, the loop costs the compiler a fraction of what
// the nest would. Rolled, it has no branch to mispredict. A nest is a struct with
//
//   kMost          at least as many as its terms
//   each(emit)     calls emit(a, b, c) with three numbers for each term
namespace gnmpc::kernel {

// Beyond these, code outgrows the processor's cache of instructions, and a list takes seconds to compile.
constexpr int kMostUnrolledTerms = 1024;
constexpr int kMostListedTerms = 20000;

template <int kCapacity>
struct TermList {
  int size = 0;
  int terms[extent(kCapacity)][3] = {};
};

template <class Nest>
constexpr auto kTermsOf = [] {
  TermList<Nest::kMost> list;
  Nest::each([&list](int a, int b, int c) {
    int* term = list.terms[list.size++];
    term[0] = a;
    term[1] = b;
    term[2] = c;
  });
  return list;
}();

// Calls visit(a, b, c) for each term, in the nest's order.
template <class Nest, class Visit>
GNMPC_INLINE void each_term(const Visit& visit) {
  if constexpr (Nest::kMost > kMostListedTerms) {
    Nest::each(visit);
  } else {
    constexpr int kCount = kTermsOf<Nest>.size;
    constexpr const auto& kTerms = kTermsOf<Nest>.terms;
    if constexpr (kSmallModel && kCount <= kMostUnrolledTerms) {
#pragma GCC unroll 1024
      for (int n = 0; n < kCount; ++n) visit(kTerms[n][0], kTerms[n][1], kTerms[n][2]);
    } else {
      for (int n = 0; n < kCount; ++n) visit(kTerms[n][0], kTerms[n][1], kTerms[n][2]);
    }
  }
}

// Calls visit(n) for each n below kCount. An array that only unrolled loops touch can live in registers.
template <int kCount, class Visit>
GNMPC_INLINE void each_index(const Visit& visit) {
  if constexpr (kSmallModel &&
                kCount <= 160) {  // the places of a dense Radau step of the largest small model
#pragma GCC unroll 160
    for (int n = 0; n < kCount; ++n) visit(n);
  } else {
    for (int n = 0; n < kCount; ++n) visit(n);
  }
}

}  // namespace gnmpc::kernel
