#pragma once

#include "kernel/simd/lanes.hpp"

// The elementary functions on lanes: glibc's vector library where it has them all, else libm lane by lane.
#if !defined(GNMPC_ONE_LANE) && defined(__x86_64__) && defined(__GLIBC__) && \
    __GLIBC__ * 100 + __GLIBC_MINOR__ >= 235
#define GNMPC_DECLARE_VECTOR(name, isa, width) \
  Lanes##width vector_##name(Lanes##width) asm("_ZGV" #isa "N" #width "v_" #name) __attribute__((const));
#define GNMPC_DECLARE_VECTOR2(name, isa, width)                                                  \
  Lanes##width vector_##name(Lanes##width, Lanes##width) asm("_ZGV" #isa "N" #width "vv_" #name) \
      __attribute__((const));
#if defined(__AVX512F__)
#define GNMPC_VECTOR_FORMS(declare, name) declare(name, b, 2) declare(name, d, 4) declare(name, e, 8)
#elif defined(__AVX2__)
#define GNMPC_VECTOR_FORMS(declare, name) declare(name, b, 2) declare(name, d, 4)
#else
#define GNMPC_VECTOR_FORMS(declare, name) declare(name, b, 2)
#endif
#else
#define GNMPC_VECTOR_FORMS(declare, name)
#endif

#define GNMPC_UNARY_FUNCTION(name)                                                    \
  GNMPC_VECTOR_FORMS(GNMPC_DECLARE_VECTOR, name)                                      \
  template <class V>                                                                  \
  V vector_##name(V x) {                                                              \
    for (int i = 0; i < kWidth<V>; ++i) set_lane(x, i, __builtin_##name(lane(x, i))); \
    return x;                                                                         \
  }

#define GNMPC_BINARY_FUNCTION(name)                                                               \
  GNMPC_VECTOR_FORMS(GNMPC_DECLARE_VECTOR2, name)                                                 \
  template <class V>                                                                              \
  V vector_##name(V x, V y) {                                                                     \
    for (int i = 0; i < kWidth<V>; ++i) set_lane(x, i, __builtin_##name(lane(x, i), lane(y, i))); \
    return x;                                                                                     \
  }

namespace gnmpc::kernel {

GNMPC_UNARY_FUNCTION(log)
GNMPC_UNARY_FUNCTION(tan)
GNMPC_UNARY_FUNCTION(tanh)
GNMPC_UNARY_FUNCTION(asin)
GNMPC_UNARY_FUNCTION(acos)
GNMPC_UNARY_FUNCTION(atan)
GNMPC_UNARY_FUNCTION(sinh)
GNMPC_UNARY_FUNCTION(cosh)
GNMPC_UNARY_FUNCTION(asinh)
GNMPC_UNARY_FUNCTION(log10)
GNMPC_UNARY_FUNCTION(log1p)
GNMPC_UNARY_FUNCTION(erf)
GNMPC_BINARY_FUNCTION(atan2)
GNMPC_BINARY_FUNCTION(pow)

template <std::size_t kBytes>
struct UnsignedLanes {
  using Type [[gnu::vector_size(kBytes)]] = unsigned long long;
};

// exp x = 2ⁿ exp r, with |r| ≤ ½ ln 2. Inline, because a library call makes its caller spill every vector
// register, which costs more than the function.
template <class V>
GNMPC_INLINE V inline_exp(V x) {
  // Of (exp r - 1 - r) / r²: its Taylor series, economised by Chebyshev's polynomials. exp r errs by 1.3e-17.
  constexpr double kSeries[] = {0.5000000000000001,     0.1666666666666667,   0.04166666666662413,
                                0.008333333333326136,   0.001388888891721154, 0.00019841269874817515,
                                2.4801521299750923e-05, 2.75572554044176e-06, 2.7620086491464514e-07,
                                2.5105215165649368e-08};
  // Adding this rounds to a whole number, and leaves that and two biases of an exponent in the last bits.
  constexpr double kRounder = 0x1.8p52 + 2 * 1023;
  x = min(splat<V>(710), max(splat<V>(-746), x));
  const V shifted = x * 1.4426950408889634 + kRounder;
  const V n = shifted - kRounder;
  const V r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10;
  const V r2 = r * r;
  const V even = (((kSeries[8] * r2 + kSeries[6]) * r2 + kSeries[4]) * r2 + kSeries[2]) * r2 + kSeries[0];
  const V odd = (((kSeries[9] * r2 + kSeries[7]) * r2 + kSeries[5]) * r2 + kSeries[3]) * r2 + kSeries[1];
  const V fraction = 1 + (r + r2 * (even + r * odd));
#ifdef __AVX512F__
  if constexpr (kWidth<V> == 8)
    return __builtin_ia32_scalefpd512_mask(fraction, n, fraction, 0xFF, kUsualRounding);
#endif
  // In two factors, since 2ⁿ alone may lie outside the doubles.
  using Bits = typename UnsignedLanes<sizeof(V)>::Type;
  const auto exponents = __builtin_bit_cast(Bits, shifted);
  const Bits half = exponents >> 1U;
  return fraction * __builtin_bit_cast(V, half << 52U) * __builtin_bit_cast(V, (exponents - half) << 52U);
}

template <class V>
V vector_exp(V x) {
  if constexpr (std::is_arithmetic_v<V>) {
    return __builtin_exp(x);
  } else {
    return inline_exp(x);
  }
}

// The angles that inline_sine() reduces exactly: n has 20 bits, and the parts of π / 2 have 33.
constexpr double kLargestInlineAngle = 1e6;

// sin(x + quarters · π / 2), from x = n π / 2 + r with |r| ≤ π / 4. The sine and the cosine of one angle,
// which a model's derivatives need both, share all but the last choice.
template <class V>
GNMPC_INLINE V inline_sine(V x, unsigned quarters) {
  // Of (sin r - r) / r³ and (cos r - 1 + r² / 2) / r⁴ in r², by Chebyshev's interpolation. They err
  // by 1.3e-17.
  constexpr double kSine[] = {-0.16666666666666666,  0.008333333333330925,    -0.00019841269836722418,
                              2.755731608381636e-06, -2.5051127944014188e-08, 1.5917848524808262e-10};
  constexpr double kCosine[] = {0.041666666666666664,    -0.0013888888888887382, 2.480158729874307e-05,
                                -2.7557317260008837e-07, 2.0876143827993133e-09, -1.1382456778061306e-11};
  constexpr double kRounder = 0x1.8p52;
  const V shifted = x * 0.6366197723675814 + kRounder;
  const V n = shifted - kRounder;
  const V r = x - n * 0x1.921fb544p0 - n * 0x1.0b4611a6p-34 - n * 0x1.3198a2e037073p-69;
  const V r2 = r * r;
  const V r4 = r2 * r2;
  const auto series = [&](const double* c) __attribute__((always_inline)) {
    return c[0] + c[1] * r2 + r4 * (c[2] + c[3] * r2 + r4 * (c[4] + c[5] * r2));
  };
  const V sine = r + r * r2 * series(kSine);
  const V cosine = 1 + (r4 * series(kCosine) - 0.5 * r2);
  using Bits = typename UnsignedLanes<sizeof(V)>::Type;
  const Bits quadrant = __builtin_bit_cast(Bits, shifted) + quarters;
  const V size = (quadrant & 1U) != 0 ? cosine : sine;
  return __builtin_bit_cast(V, __builtin_bit_cast(Bits, size) ^ (quadrant >> 1U << 63U));
}

template <class V>
[[gnu::noinline, gnu::cold, gnu::const]] V mend_large_angles(V x, bool cosine, V result) {
  for (int i = 0; i < kWidth<V>; ++i) {
    if (abs(x[i]) > kLargestInlineAngle) result[i] = cosine ? __builtin_cos(x[i]) : __builtin_sin(x[i]);
  }
  return result;
}

template <bool kCosine, class V>
GNMPC_INLINE V sine_or_cosine(V x) {
  if constexpr (std::is_arithmetic_v<V>) {
    return kCosine ? __builtin_cos(x) : __builtin_sin(x);
  } else {
    const V result = inline_sine(x, kCosine ? 1 : 0);
    return any(abs(x) > kLargestInlineAngle) ? mend_large_angles(x, kCosine, result) : result;
  }
}

template <class V>
V vector_sin(V x) {
  return sine_or_cosine<false>(x);
}

template <class V>
V vector_cos(V x) {
  return sine_or_cosine<true>(x);
}

template <class V>
V vector_sqrt(V x) {
  V root{};
#pragma GCC unroll 8
  for (int i = 0; i < kWidth<V>; ++i) set_lane(root, i, __builtin_sqrt(lane(x, i)));
  return root;
}

template <class V>
V vector_abs(V x) {
  return abs(x);
}

// A model's min and max let a NaN in either operand through.
template <class V>
V vector_min(V a, V b) {
  return abs(a) >= 0 ? min(a, b) : a;
}

template <class V>
V vector_max(V a, V b) {
  return abs(a) >= 0 ? max(a, b) : a;
}

template <class V>
V vector_ramp(V x, V /*outwards*/, V /*reach*/) {
  return max(V{}, x);
}

template <class V>
V vector_sigmoid(V x) {
  return 1 / (1 + vector_exp(-x));
}

template <class V>
V vector_softplus(V x) {
  return max(V{}, x) + vector_log1p(vector_exp(-abs(x)));
}

template <class V>
V vector_floor(V x) {
#pragma GCC unroll 8
  for (int i = 0; i < kWidth<V>; ++i) set_lane(x, i, __builtin_floor(lane(x, i)));
  return x;
}

template <class V>
V vector_outweighs(V a, V b) {
  return abs(a) > abs(b) ? splat<V>(1) : V{};
}

}  // namespace gnmpc::kernel
