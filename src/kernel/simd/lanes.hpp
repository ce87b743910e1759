#pragma once

#include <cstddef>
#include <type_traits>

// Small models gain from unrolling every loop over their sizes, which also folds their sparsity
// patterns into the code. Large ones would take too long to compile. The generator chooses.
#ifdef GNMPC_SMALL_MODEL
#define GNMPC_UNROLL _Pragma("GCC unroll 32")
#else
#define GNMPC_UNROLL
#endif
// A pass is compiled once, with all that it calls inlined, other passes aside.
#define GNMPC_PASS [[gnu::noinline, gnu::flatten]]
// For the parts of a pass, since Clang flattens only its direct calls.
#define GNMPC_INLINE [[gnu::always_inline]] inline

// One episode runs in each lane of a vector V. At width 1, V is double and its mask is bool.
namespace gnmpc::kernel {

#ifdef GNMPC_SMALL_MODEL
constexpr bool kSmallModel = true;
#else
constexpr bool kSmallModel = false;
#endif

using Lanes1 = double;
using Lanes2 = double __attribute__((vector_size(16)));
using Lanes4 = double __attribute__((vector_size(32)));
using Lanes8 = double __attribute__((vector_size(64)));

template <class V>
constexpr int kWidth = static_cast<int>(sizeof(V) / sizeof(double));

template <class V>
using Mask = decltype(V{} < V{});

// C++ has no empty arrays.
constexpr int extent(int size) { return size > 0 ? size : 1; }

template <class V>
V splat(double value) {
  return value - V{};
}

// Where sums start: the compiler may drop -0.0 + x, but not 0.0 + x.
template <class V>
V empty_sum() {
  return -V{};
}

template <class V>
Mask<V> every_lane() {
  return V{} == 0;
}

template <class V>
auto lane(const V& vector, [[maybe_unused]] int index) {
  if constexpr (std::is_arithmetic_v<V>) {
    return vector;
  } else {
    return vector[index];
  }
}

template <class V>
void set_lane(V& vector, [[maybe_unused]] int index, double value) {
  if constexpr (std::is_arithmetic_v<V>) {
    vector = value;
  } else {
    vector[index] = value;
  }
}

template <class M>
GNMPC_INLINE int count(M mask) {
  if constexpr (std::is_arithmetic_v<M>) {
    return mask ? 1 : 0;
  } else {
#ifdef __AVX2__
    if constexpr (kWidth<M> == 4)
      return __builtin_popcount(__builtin_ia32_movmskpd256(__builtin_bit_cast(Lanes4, mask)));
#endif
#ifdef __AVX512DQ__
    using Bits = long long __attribute__((vector_size(64)));
    if constexpr (kWidth<M> == 8)
      return __builtin_popcount(__builtin_ia32_cvtq2mask512(__builtin_bit_cast(Bits, mask)));
#endif
    long sum = 0;
    for (int index = 0; index < kWidth<M>; ++index) sum -= mask[index];
    return static_cast<int>(sum);
  }
}

template <class M>
GNMPC_INLINE bool any(M mask) {
  return count(mask) != 0;
}

template <class V>
void assign(Mask<V> lanes, V& target, V value) {
  target = lanes ? value : target;
}

template <class V>
Mask<V> first_lanes(int count) {
  V numbers{};
  for (int index = 0; index < kWidth<V>; ++index) set_lane(numbers, index, index);
  return numbers < static_cast<double>(count);
}

// The next three treat a struct or array that holds nothing but vectors V as one array of them.
template <class V, class T>
void assign_all(Mask<V> lanes, T& target, const T& source) {
  auto* to = reinterpret_cast<V*>(&target);
  const auto* from = reinterpret_cast<const V*>(&source);
  constexpr std::size_t kBytes = sizeof(T);
  for (std::size_t i = 0; i < kBytes / sizeof(V); ++i) assign(lanes, to[i], from[i]);
}

template <class V, class T>
void zero_all(Mask<V> lanes, T& target) {
  auto* to = reinterpret_cast<V*>(&target);
  constexpr std::size_t kBytes = sizeof(T);
  for (std::size_t i = 0; i < kBytes / sizeof(V); ++i) assign(lanes, to[i], V{});
}

template <class V, class T>
void copy_lane(int index, T& target, const T& source) {
  auto* to = reinterpret_cast<V*>(&target);
  const auto* from = reinterpret_cast<const V*>(&source);
  constexpr std::size_t kBytes = sizeof(T);
  for (std::size_t i = 0; i < kBytes / sizeof(V); ++i) set_lane(to[i], index, lane(from[i], index));
}

[[maybe_unused]] constexpr int kUsualRounding = 4;  // _MM_FROUND_CUR_DIRECTION

// Both return b if either operand is NaN. So does x86's instruction, which GCC misses beside a constant.
template <class V>
GNMPC_INLINE V max(V a, V b) {
#ifdef __AVX2__
  if constexpr (sizeof(V) == sizeof(Lanes4)) return __builtin_ia32_maxpd256(a, b);
#endif
#if defined(__AVX512F__) && !defined(__clang__)
  if constexpr (sizeof(V) == sizeof(Lanes8))
    return __builtin_ia32_maxpd512_mask(a, b, a, 0xFF, kUsualRounding);
#endif
  return a > b ? a : b;
}

template <class V>
GNMPC_INLINE V min(V a, V b) {
#ifdef __AVX2__
  if constexpr (sizeof(V) == sizeof(Lanes4)) return __builtin_ia32_minpd256(a, b);
#endif
#if defined(__AVX512F__) && !defined(__clang__)
  if constexpr (sizeof(V) == sizeof(Lanes8))
    return __builtin_ia32_minpd512_mask(a, b, a, 0xFF, kUsualRounding);
#endif
  return a < b ? a : b;
}

template <class V>
V clamp(V x, double low, double high) {
  return min(max(x, splat<V>(low)), splat<V>(high));
}

// The relative error of one rounding.
constexpr double kRounding = 0x1p-53;

template <class V>
V abs(V x) {
  if constexpr (std::is_arithmetic_v<V>) {
    return __builtin_fabs(x);
  } else {
    return __builtin_bit_cast(V, __builtin_bit_cast(Mask<V>, x) & 0x7FFFFFFFFFFFFFFF);
  }
}

template <class V>
Mask<V> is_finite(V x) {
  return abs(x) < __builtin_inf();
}

// Intel's AVX-512 divides four times slower than it refines an estimate. AMD's, which alone comes with SSE4a,
// divides faster.
#if defined(__AVX512F__) && !defined(__SSE4A__)
constexpr bool kSlowDivision = true;
#else
constexpr bool kSlowDivision = false;
#endif

// 1 / x for finite x other than 0.
template <class V>
V reciprocal(V x) {
#ifdef __AVX512F__
  if constexpr (kSlowDivision && kWidth<V> == 8) {
    V estimate = __builtin_ia32_rcp14pd512_mask(x, x, 0xFF);
    estimate += estimate * (1 - x * estimate);
    return estimate + estimate * (1 - x * estimate);
  }
#endif
  return 1 / x;
}

// Likewise a / b.
template <class V>
V quotient(V a, V b) {
  return kSlowDivision && kWidth<V> == 8 ? a * reciprocal(b) : a / b;
}

// Makes the compiler read through this pointer again. It would otherwise keep what it has read, run out of
// registers, and copy the values to the stack, though an instruction can take them from where they are.
template <class T>
GNMPC_INLINE void read_afresh([[maybe_unused]] const T*& pointer) {
#ifndef __AVX512F__  // which has twice the registers
  asm("" : "+r"(pointer));
#endif
}

// Runs `body` on temporary storage: the stack where that is safe, which lets the compiler keep values
// in registers, and otherwise the caller's `pooled` one.
template <class T, class Body>
void with_scratch(T& pooled, const Body& body) {
  if constexpr (sizeof(T) <= 64 * 1024) {
    T local;
    body(local);
  } else {
    body(pooled);
  }
}

}  // namespace gnmpc::kernel
