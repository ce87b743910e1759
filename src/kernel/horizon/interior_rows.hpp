#pragma once

#include "kernel/horizon/horizon.hpp"

// State bounds at the collocation points. Such a row is  factor · Z + the function's own output,  where Z is
// one of Radau's stage values. Its slopes are Z's tangents, and its curvature comes with the dynamics', as a
// pull on Z.
namespace gnmpc::kernel {

template <class F>
constexpr bool has_interior_rows() {
  for (int i = 0; i + 1 < F::kOutputs; ++i) {
    if (F::kRow[i].is_interior()) return true;
  }
  return false;
}

template <class F>
constexpr bool kHasInteriorRows = has_interior_rows<F>();

// Calls visit(the row's number, its InteriorPoint, its factor).
template <class F, class V, class Visit>
void each_interior_row(const Context<V>& context, const Visit& visit) {
  for (int i = 0; i + 1 < F::kOutputs; ++i) {
    if (F::kRow[i].is_interior())
      visit(i, F::kRow[i].point, context.stage_constants[F::kRow[i].point.factor]);
  }
}

// Completes the function's `values` at a point whose stage values have been solved for.
template <class F, class V, class Stages>
void add_interior_values(const Context<V>& context, const Stages& stages, V* values) {
  if constexpr (kHasInteriorRows<F>) {
    each_interior_row<F>(context, [&](int i, const InteriorPoint& at, V factor) {
      values[1 + i] += factor * stages.value[at.step][at.stage][at.state];
    });
  }
}

// Gives a stage's rows their slopes and Z's Newton correction, just after its integrator was linearised.
template <class M, class V = typename M::V>
void linearise_interior_rows(Horizon<M>& horizon, StageNode<M>& stage, const Context<V>& context) {
  using F = typename M::Stage;
  if constexpr (kHasInteriorRows<F>) {
    const auto& work = horizon.integrator_work;
    each_interior_row<F>(context, [&](int i, const InteriorPoint& at, V factor) {
      stage.values[1 + i] += factor * IntegratorOf<M>::stage_correction(work, at.step, at.stage, at.state);
      for (const int j : F::kJacobian.row[1 + i]) {
        stored<F::kJacobian>(stage.jacobian, 1 + i, j) =
            factor * IntegratorOf<M>::stage_slope(work, at.step, at.stage, at.state, j);
      }
    });
  }
}

// What the rows' multipliers, or their steps, pull on the stage values with: see Interval::pulls.
template <class M, class Scalar>
class InteriorPulls {
 public:
  // `weight(i)` is that of row i.
  template <class Weight>
  InteriorPulls(const Context<typename M::V>& context, int k, const Weight& weight) {
    if constexpr (kAny) {
      for (Scalar& pull : pulls_) pull = Scalar{};
      each_interior_row<typename M::Stage>(
          context, [&](int i, const InteriorPoint& at, typename M::V factor) {
            if (StageNode<M>::is_active(i, k))
              pulls_[IntegratorOf<M>::place_of(at.step, at.stage, at.state)] += factor * weight(i);
          });
    }
  }

  [[nodiscard]] const Scalar* data() const { return kAny ? pulls_ : nullptr; }

 private:
  static constexpr bool kAny = kHasInteriorRows<typename M::Stage>;

  Scalar pulls_[kAny ? sizeof(typename IntegratorOf<M>::Stages) / sizeof(typename M::V) : 1];
};

template <class M, class V = typename M::V>
InteriorPulls<M, V> pulls_of_multipliers(const Horizon<M>& horizon, int k) {
  const StageNode<M>& stage = horizon.stages[k];
  return {horizon.context(stage, k), k, [&](int i) { return stage.iterate.rows[i].dual; }};
}

}  // namespace gnmpc::kernel
