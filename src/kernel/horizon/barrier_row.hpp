#pragma once

#include "kernel/function.hpp"
#include "kernel/simd/lanes.hpp"

// One constraint row g(w) of the interior-point method, with its variables eliminated in closed form.
//
//   g + slack - excess = 0,   slack · dual = μ,   excess · excess_dual = μ,   dual + excess_dual = penalty
//
// Input bounds have no excess. Every other row is elastic: its excess costs a penalty, the user's or a
// large one of the solver's own (Gould, Orban and Toint 2015), so a Newton step always exists. An
// equality pays for its slack too, so there slack · (penalty + dual) = μ.
namespace gnmpc::kernel {

template <class V>
struct RowVariables {
  V slack, dual, excess, excess_dual;
};

template <class V>
struct RowScale {
  V size;        // a typical change of g
  V penalty;     // per unit of excess
  V compliance;  // size² / the cost's scale
};

constexpr bool is_elastic(RowKind kind) { return kind != RowKind::kInputBound; }
constexpr bool is_hard(RowKind kind) { return kind == RowKind::kHard || kind == RowKind::kEquality; }

// The multiplier of slack ≥ 0. An equality stores its own multiplier, whose digits this sum would lose.
template <class V>
V slack_dual(RowKind kind, const RowVariables<V>& row, const RowScale<V>& scale) {
  return kind == RowKind::kEquality ? max(scale.penalty + row.dual, kRounding * scale.penalty) : row.dual;
}

template <class V>
V row_residual(RowKind kind, const RowVariables<V>& row, V g) {
  return is_elastic(kind) ? g + row.slack - row.excess : g + row.slack;
}

// The Newton equations of a row reduce to  J dw + offset = resistance · d(dual).
template <class V>
struct ReducedRow {
  V resistance, offset;
};

template <class V>
ReducedRow<V> reduce(RowKind kind, const RowVariables<V>& row, const RowScale<V>& scale, V g, V barrier) {
  const V over_dual = reciprocal(slack_dual(kind, row, scale));
  ReducedRow<V> reduced{row.slack * over_dual, g + barrier * over_dual};
  if (is_elastic(kind)) {
    const V over_excess_dual = reciprocal(row.excess_dual);
    const V imbalance = scale.penalty - row.dual - row.excess_dual;
    reduced.resistance += row.excess * over_excess_dual;
    reduced.offset -= (barrier - row.excess * imbalance) * over_excess_dual;
  }
  return reduced;
}

// A proximal term on an elastic row's dual keeps its resistance above a floor. That bounds the row's weight
// in the Riccati recursion, and so its rounding errors, and it makes repeated rows harmless. It changes the
// Newton step but not the solution; the sensitivities are refined to remove it.
template <class V>
struct Proximity {
  V share;     // a slack counts as at least this share of the row's size
  V firmness;  // an equality holds without a multiplier too, as if it had this share of the cost's scale

  // It follows the row's own multiplier, lest the row's rounding swamp a far smaller part of the cost.
  [[nodiscard]] V least_resistance(RowKind kind, const RowVariables<V>& row, const RowScale<V>& scale) const {
    if (!is_elastic(kind)) return V{};
    if (kind != RowKind::kEquality) return share * max(scale.compliance, scale.size * reciprocal(row.dual));
    const V own = scale.size / abs(row.dual);
    return share * max(scale.compliance, min(own, scale.compliance / firmness));
  }

  [[nodiscard]] V added_resistance(RowKind kind, const RowVariables<V>& row, const RowScale<V>& scale) const {
    return max(least_resistance(kind, row, scale) - reduce(kind, row, scale, V{}, V{}).resistance, V{});
  }
};

// The step of all four variables that goes with that of the dual.
template <class V>
RowVariables<V> expand(RowKind kind, const RowVariables<V>& row, const RowScale<V>& scale, V dual_step,
                       V barrier) {
  RowVariables<V> step{quotient(barrier - row.slack * dual_step, slack_dual(kind, row, scale)) - row.slack,
                       dual_step, V{}, V{}};
  if (is_elastic(kind)) {
    step.excess_dual = scale.penalty - row.dual - row.excess_dual - dual_step;
    step.excess = quotient(barrier - row.excess * step.excess_dual, row.excess_dual) - row.excess;
  }
  return step;
}

// Variables well inside their bounds that meet the row's equation.
template <class V>
RowVariables<V> centred(RowKind kind, const RowScale<V>& scale, V g, V barrier) {
  if (!is_elastic(kind)) return {-g, barrier / -g, V{}, V{}};
  const V push = kind == RowKind::kEquality ? V{} : 0.01 * scale.size;
  const V least = barrier / scale.penalty;
  const V slack = max(-g, push) + least;
  const V dual = kind == RowKind::kEquality ? V{} : min(barrier / slack, 0.5 * scale.penalty);
  return {slack, dual, max(g + push, V{}) + least, scale.penalty - dual};
}

}  // namespace gnmpc::kernel
