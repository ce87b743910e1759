#pragma once

#include "kernel/simd/lanes.hpp"

namespace gnmpc::kernel {

// A value with its derivative along one direction. Generated functions compute both parts themselves,
// so only the integrators' arithmetic is needed here.
template <class V>
struct Dual {
  V value;
  V slope;

  friend Dual operator-(Dual a) { return {-a.value, -a.slope}; }
  friend Dual operator+(Dual a, Dual b) { return {a.value + b.value, a.slope + b.slope}; }
  friend Dual operator-(Dual a, Dual b) { return {a.value - b.value, a.slope - b.slope}; }
  friend Dual operator*(Dual a, Dual b) { return {a.value * b.value, a.value * b.slope + a.slope * b.value}; }
  friend Dual operator*(V a, Dual b) { return {a * b.value, a * b.slope}; }
  friend Dual operator+(double a, Dual b) { return {a + b.value, b.slope}; }
  Dual& operator+=(Dual b) { return *this = *this + b; }
  Dual& operator-=(Dual b) { return *this = *this - b; }
};

template <class V>
Dual<V> reciprocal(Dual<V> x) {
  const V inverse = reciprocal(x.value);
  return {inverse, -x.slope * inverse * inverse};
}

// A number as a V or a Dual<V>.
template <class Scalar>
Scalar number(double value) {
  return value + empty_sum<Scalar>();
}

}  // namespace gnmpc::kernel
