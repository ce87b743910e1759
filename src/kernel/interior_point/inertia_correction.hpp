#pragma once

#include "kernel/horizon/linearise.hpp"
#include "kernel/horizon/riccati_solve.hpp"

namespace gnmpc::kernel {

// The barrier alone gives every input a pivot well above this.
template <class M, class V = typename M::V>
Mask<V> is_indefinite(const Horizon<M>& horizon) {
  return horizon.least_pivot <= 1e-7 * min(horizon.barrier, splat<V>(1e-13)) * horizon.scaling.cost;
}

// Linearises, factors and substitutes in one pass, while each stage is in the nearest cache.
// Returns the lanes whose reduced Hessian is not positive definite.
template <class M, class V = typename M::V>
Mask<V> linearise_and_factor(Horizon<M>& horizon, bool moved = true) {
  const V* none = nullptr;
  linearise_terminal(horizon);
  factor_terminal(horizon, none);
  substitute_terminal(horizon, kNewton);
  V least = splat<V>(__builtin_inf());
  for (int k = horizon.length - 1; k >= 0; --k) {
    linearise_stage(horizon, k, moved);
    least = min(factor_stage(horizon, k, none), least);
    substitute_stage(horizon, k, kNewton);
  }
  horizon.least_pivot = least;
  return is_indefinite(horizon);
}

// Adds a multiple of the scaled identity to the Hessian of the `indefinite` lanes, until the reduced
// Hessian is positive definite (Wächter and Biegler 2006, algorithm IC). `last` is the multiple that the
// lane needed before, or 0. Returns this one: 0 in other lanes, NaN where none was enough.
template <class M, class V = typename M::V>
[[gnu::noinline]] V correct_inertia(Horizon<M>& horizon, Mask<V> indefinite, V last) {
  constexpr double kLargest = 1e20;
  // A barrier below its usual end shows that a part of the cost is far smaller than its scale.
  const V first = min(1e8 * horizon.barrier, splat<V>(1e-5));
  const V smallest = min(horizon.barrier, splat<V>(1e-13));
  const V growth = last > 0 ? splat<V>(6) : splat<V>(30);
  V regularisation = indefinite ? (last > 0 ? max(last / 3, smallest) : first) : V{};
  while (any(indefinite)) {
    factor_terminal(horizon, &regularisation);
    horizon.least_pivot = splat<V>(__builtin_inf());
    for (int k = horizon.length - 1; k >= 0; --k)
      horizon.least_pivot = min(factor_stage(horizon, k, &regularisation), horizon.least_pivot);
    const Mask<V> still = is_indefinite(horizon);
    assign(indefinite && still, regularisation, growth * regularisation);
    assign(regularisation > kLargest, regularisation, splat<V>(__builtin_nan("")));
    indefinite = indefinite && still && is_finite(regularisation);
  }
  solve_backwards(horizon, kNewton);
  return regularisation;
}

}  // namespace gnmpc::kernel
