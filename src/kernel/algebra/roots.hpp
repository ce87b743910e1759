#pragma once

#include "kernel/simd/lanes.hpp"

// Solves g(z) = 0 within bounds, in each lane on its own, for the algebraic variables of a model. The host's
// interpreter runs the same code at width 1.
//
// evaluate(z, out) writes the n residuals, then the size of the terms that each sums, then ∂g/∂z row by row.
// `limits` has the n guesses, the n lower bounds and the n upper ones. A root that is not found is NaN.
namespace gnmpc::kernel {

constexpr int kRootIterations = 150;

// One more Newton step is taken from such a point, which leaves only rounding. The floor is for a root at
// which all terms vanish together, as that of q |q| = 0.
template <class V>
Mask<V> is_zero_but_for_rounding(V residual, V terms) {
  return abs(residual) < 1e-50 || (abs(residual) <= 1e-12 * terms && is_finite(terms));
}

template <class V>
V within(V value, V low, V high) {
  return value < low ? low : value > high ? high : value;
}

// Where to start again: to either side of the guess in turn, three times as far each time.
template <class V>
class Probes {
 public:
  void advance(Mask<V> lanes) { assign(lanes, reach_, reach_ == 0 ? splat<V>(0.1) : -1.732 * reach_); }

  // Unknowns that start equal must not stay so, hence their `number`.
  [[nodiscard]] V point(V guess, V low, V high, int number) const {
    const V size = is_finite(high - low) ? 0.5 * (high - low) : guess != 0 ? abs(guess) : splat<V>(1);
    return within(guess + reach_ * size * (1 + 0.37 * number), low, high);
  }

  [[nodiscard]] Mask<V> are_spent() const { return abs(reach_) > 1e3; }

 private:
  V reach_{};
};

// The middle of a bracket. A root that is many decades below its ends needs that of the logarithms.
template <class V>
V bisect(V low, V high, bool by_logarithm) {
  const V plain = 0.5 * (low + high);
  if (!by_logarithm) return plain;
  const V far = max(abs(low), abs(high));
  V middle = max(min(abs(low), abs(high)), 1e-4 * far) * far;
  for (int i = 0; i < kWidth<V>; ++i) set_lane(middle, i, __builtin_sqrt(lane(middle, i)));
  return low >= 0 ? middle : high <= 0 ? -middle : plain;
}

// Newton's method, which falls back on bisection once it has seen both signs (Press et al. 2007, section
// 9.4). Until then it halves a step that makes the residual worse.
template <class V, class Evaluate>
V find_root(Mask<V> running, const V* limits, const Evaluate& evaluate) {
  constexpr int kPlainBisections = 6;
  constexpr double kHalvings = 6;
  const V nothing = splat<V>(__builtin_nan(""));
  const V infinity = splat<V>(__builtin_inf());
  const V low = limits[1];
  const V high = limits[2];
  const V guess = within(limits[0], low, high);
  V z = guess;
  V root = nothing;
  V negative = nothing;  // where g was last seen with that sign
  V positive = nothing;
  V first = infinity;
  V best = nothing;
  V least = infinity;
  V halvings{};
  V moves[2] = {infinity, infinity};
  Probes<V> probes;
  for (int iteration = 0; iteration < kRootIterations; ++iteration) {
    V out[3];
    evaluate(&z, out);
    const V residual = abs(out[0]);
    const V step = -out[0] / out[2];
    assign(!is_finite(first), first, residual);
    // The sign also changes at a pole, where the residual is small only beside its own terms.
    const Mask<V> found = running && is_zero_but_for_rounding(residual, out[1]) && residual <= first;
    assign(found, root, abs(step) <= 1e-3 * abs(z) ? z + step : z);
    running = running && !found;
    if (!any(running)) break;

    assign(out[0] < 0, negative, z);
    assign(out[0] > 0, positive, z);
    const V left = min(negative, positive);
    const V right = max(negative, positive);
    const Mask<V> bracketed = is_finite(negative - positive);
    const Mask<V> converging = left < z + step && z + step < right && abs(step) < 0.5 * moves[1];
    V next = converging ? z + step : bisect(left, right, iteration >= kPlainBisections);
    if (any(running && !bracketed)) {
      const Mask<V> better = residual < least;
      assign(better, best, z);
      assign(better, least, residual);
      halvings = better ? V{} : halvings + 1;
      // A nearly flat residual must not send the search so far that bisection cannot come back.
      const V reach = 10 * max(abs(z), guess != 0 ? abs(guess) : splat<V>(1));
      const V free = better ? within(z + within(step, -reach, reach), low, high) : 0.5 * (z + best);
      const Mask<V> lost = !bracketed && (!is_finite(free) || free == z || halvings > kHalvings);
      probes.advance(lost);
      assign(lost, least, infinity);
      assign(lost, best, nothing);
      assign(!bracketed, next, lost ? probes.point(guess, low, high, 0) : free);
      running = running && !probes.are_spent();
    }
    moves[1] = moves[0];
    moves[0] = abs(next - z);
    assign(running, z, next);
  }
  return root;
}

// Overwrites b with A⁻¹ b. Rows are pivoted by their share of `sizes`, which are overwritten too.
template <class V>
void solve_with_pivoting(int n, V* a, V* b, V* sizes) {
  const auto exchange = [](Mask<V> lanes, V& first, V& second) {
    const V kept = first;
    assign(lanes, first, second);
    assign(lanes, second, kept);
  };
  for (int k = 0; k < n; ++k) {
    for (int i = k + 1; i < n; ++i) {
      const Mask<V> larger = abs(a[i * n + k]) * sizes[k] > abs(a[k * n + k]) * sizes[i];
      if (!any(larger)) continue;
      for (int j = k; j < n; ++j) exchange(larger, a[k * n + j], a[i * n + j]);
      exchange(larger, b[k], b[i]);
      exchange(larger, sizes[k], sizes[i]);
    }
    for (int i = k + 1; i < n; ++i) {
      const V factor = a[i * n + k] / a[k * n + k];
      for (int j = k + 1; j < n; ++j) a[i * n + j] -= factor * a[k * n + j];
      b[i] -= factor * b[k];
    }
  }
  for (int k = n - 1; k >= 0; --k) {
    for (int j = k + 1; j < n; ++j) b[k] -= a[k * n + j] * b[j];
    b[k] /= a[k * n + k];
  }
}

// Newton's method on n ≤ kCapacity equations, with steps shortened until the residuals fall.
template <int kCapacity, class V>
class DampedNewton {
 public:
  DampedNewton(int n, const V* limits) : n_(n), guess_(limits), low_(limits + n), high_(low_ + n) {}

  template <class Evaluate>
  void run(Mask<V> running, const Evaluate& evaluate, V* roots) {
    constexpr double kLeastShare = 1e-5;
    // A solver that has strayed asks for many roots that do not exist, so giving up must be cheap.
    constexpr double kMostSetbacks = 24;
    for (int i = 0; i < n_; ++i) {
      z_[i] = within(guess_[i], low_[i], high_[i]);
      roots[i] = splat<V>(__builtin_nan(""));
    }
    Mask<V> fresh = every_lane<V>();
    V share{};
    V setbacks{};
    Probes<V> probes;
    for (int iteration = 0; iteration < kRootIterations && any(running); ++iteration) {
      evaluate(z_, out_);
      Mask<V> found = running;
      for (int i = 0; i < n_; ++i) found = found && is_zero_but_for_rounding(out_[i], out_[n_ + i]);
      const Mask<V> accepted = fresh || has_improved();
      const Mask<V> has_step = find_step();
      for (int i = 0; i < n_; ++i) assign(found, roots[i], has_step ? z_[i] + step_[i] : z_[i]);
      running = running && !found;
      keep(accepted && has_step);
      share = accepted && has_step ? splat<V>(1) : 0.25 * share;
      setbacks += share < 1 ? splat<V>(1) : V{};
      fresh = (fresh && !has_step) || share < kLeastShare;
      probes.advance(fresh);
      running = running && !probes.are_spent() && setbacks <= kMostSetbacks;
      for (int i = 0; i < n_; ++i)
        assign(running, z_[i], fresh ? probes.point(guess_[i], low_[i], high_[i], i) : along_step(i, share));
    }
  }

 private:
  // Each residual counts as a share of its terms, so that the equations' units do not matter.
  [[nodiscard]] Mask<V> has_improved() const {
    V gain{};
    for (int i = 0; i < n_; ++i) {
      const V terms = out_[n_ + i] + kept_[n_ + i] + 1e-300;
      const V before = kept_[i] / terms;
      const V after = out_[i] / terms;
      gain += before * before - after * after;
    }
    return gain > 0;
  }

  Mask<V> find_step() {
    V sizes[kCapacity];
    V* jacobian = out_ + 2 * n_;
    for (int i = 0; i < n_; ++i) {
      step_[i] = -out_[i];
      sizes[i] = V{};
      for (int j = 0; j < n_; ++j) sizes[i] = max(abs(jacobian[i * n_ + j]), sizes[i]);
    }
    solve_with_pivoting(n_, jacobian, step_, sizes);
    V poison{};
    for (int i = 0; i < n_; ++i) poison += 0 * step_[i];
    return poison == 0;
  }

  void keep(Mask<V> lanes) {
    for (int i = 0; i < 2 * n_; ++i) assign(lanes, kept_[i], out_[i]);
    for (int i = 0; i < n_; ++i) {
      assign(lanes, base_[i], z_[i]);
      assign(lanes, direction_[i], step_[i]);
    }
  }

  // It stops short of a bound, at which a logarithm or a quotient may have no value.
  [[nodiscard]] V along_step(int i, V share) const {
    return base_[i] +
           within(share * direction_[i], 0.99 * (low_[i] - base_[i]), 0.99 * (high_[i] - base_[i]));
  }

  int n_;
  const V* guess_;
  const V* low_;
  const V* high_;
  V z_[kCapacity];
  V step_[kCapacity];
  V out_[kCapacity * (kCapacity + 2)];
  // Of the last point that was accepted.
  V base_[kCapacity] = {};
  V direction_[kCapacity] = {};
  V kept_[2 * kCapacity] = {};
};

// `given` has the limits, and then the `arguments` numbers that the equations read.
template <int kCapacity, class V, class Evaluate>
void find_roots(int n, int arguments, const V* given, const Evaluate& evaluate, V* roots) {
  Mask<V> running = every_lane<V>();
  for (int i = 0; i < 3 * n + arguments; ++i) running = running && abs(given[i]) >= 0;
  if (n == 1) {
    roots[0] = find_root(running, given, evaluate);
  } else if constexpr (kCapacity > 1) {
    DampedNewton<kCapacity, V>(n, given).run(running, evaluate, roots);
  }
}

}  // namespace gnmpc::kernel
