#pragma once

#include "kernel/horizon/linearise.hpp"
#include "kernel/horizon/riccati_solve.hpp"

namespace gnmpc::kernel {

// Linearises, factors and substitutes in one pass, while each stage is in the nearest cache.
// Returns the lanes whose reduced Hessian is not positive definite.
template <class M, class V = typename M::V>
Mask<V> linearise_and_factor(Horizon<M>& horizon) {
  const V* none = nullptr;
  linearise_terminal(horizon);
  factor_terminal(horizon, none);
  substitute_terminal(horizon, kNewton);
  Mask<V> indefinite{};
  for (int k = horizon.length - 1; k >= 0; --k) {
    linearise_stage(horizon, k);
    indefinite = factor_stage(horizon, k, none) || indefinite;
    substitute_stage(horizon, k, kNewton);
  }
  return indefinite;
}

// Adds a multiple of the scaled identity to the Hessian of the `indefinite` lanes, until the reduced
// Hessian is positive definite (Wächter and Biegler 2006, algorithm IC). `last` is the multiple that the
// lane needed before, or 0. Returns this one: 0 in other lanes, NaN where none was enough.
template <class M, class V = typename M::V>
[[gnu::noinline]] V correct_inertia(Horizon<M>& horizon, Mask<V> indefinite, V last) {
  constexpr double kFirst = 1e-5;
  constexpr double kSmallest = 1e-13;
  constexpr double kLargest = 1e20;
  const V growth = last > 0 ? splat<V>(6) : splat<V>(30);
  V regularisation = indefinite ? (last > 0 ? max(last / 3, splat<V>(kSmallest)) : splat<V>(kFirst)) : V{};
  while (any(indefinite)) {
    factor_terminal(horizon, &regularisation);
    Mask<V> still{};
    for (int k = horizon.length - 1; k >= 0; --k) still = factor_stage(horizon, k, &regularisation) || still;
    assign(indefinite && still, regularisation, growth * regularisation);
    assign(regularisation > kLargest, regularisation, splat<V>(__builtin_nan("")));
    indefinite = indefinite && still && is_finite(regularisation);
  }
  solve_backwards(horizon, kNewton);
  return regularisation;
}

}  // namespace gnmpc::kernel
