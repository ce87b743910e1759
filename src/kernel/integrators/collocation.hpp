#pragma once

#include "kernel/algebra/sparse_lu.hpp"
#include "kernel/integrators/blocked_curvature.hpp"
#include "kernel/integrators/radau_tableau.hpp"

// The linear algebra of one Radau step. With W = (h A)⁻¹ its equations are  Σ_q W_pq (Z_q - x) = f(Z_p),  and
//
//   K dZ = (W 1) dx + f_u du + residual,   K = W ⊗ I - diag(J_p).
//
// Unlike I - h A ⊗ J, this K joins the stages only within each state, so it is sparser and needs no products.
namespace gnmpc::kernel {

template <class F, int kStages>
struct Collocation {
  using V = typename F::V;
  using Scalar = typename F::Scalar;
  static constexpr int kStates = F::kOutputs;
  static constexpr int kSize = F::kVariables;
  static constexpr int kUnknowns = kStates * kStages;  // state i of stage p is unknown i * kStages + p
  static constexpr int kLast = kStages - 1;
  static constexpr RadauTableau<kStages> kTableau{};
  static constexpr auto kJacobian = state_rows<F>(kReach<F, kStates>);
  static constexpr auto kCurvature = kCurvatureReach<F, kStates>;

  // The held variables that the rates read. dZ/dw has a column for each state, then one for each of these,
  // and last Z's Newton correction.
  static constexpr auto kHeld = [] {
    IndexList<kSize> held;
    for (int j = kStates; j < kSize; ++j) {
      if (F::kJacobian.column[j].size > 0) held.append(j);
    }
    return held;
  }();
  static constexpr int kCorrectionColumn = kStates + kHeld.size;

  static constexpr int variable_of(int column) {
    return column < kStates ? column : kHeld.indices[column - kStates];
  }
  // In Tangents, counted from a stage's first unknown.
  static constexpr int place_of(int state, int column) { return column * kUnknowns + state * kStages; }

  // Of dw/dw at a stage, with those places.
  static constexpr auto kTangent = [] {
    Pattern<kSize, kSize> tangent;
    for (int column = 0; column < kCorrectionColumn; ++column) {
      const int j = variable_of(column);
      for (const int i : kJacobian.column[j]) tangent.insert(i, j, place_of(i, column));
    }
    for (int i = kStates; i < kSize; ++i) tangent.insert(i, i, kPlusOne);
    return tangent;
  }();

  static constexpr auto kLu = lu_pattern<kUnknowns>([](int row, const auto& mark) {
    for (int q = 0; q < kStages; ++q) mark(row / kStages * kStages + q);
    for (const int j : F::kJacobian.row[row / kStages]) {
      if (j < kStates) mark(j * kStages + row % kStages);
    }
  });

  using Lu = SparseLu<Scalar, kUnknowns, kLu>;
  using Slopes = Packed<Scalar, F::kJacobian>;
  // A blocked product takes a third of the time per term, and does not skip the zeros of either tangent.
  static constexpr bool kBlocked = !kSmallModel && 5 * kJacobian.entries > 3 * (kStates * kCorrectionColumn);
  using Bent = std::conditional_t<kBlocked, BlockedCurvature<F, Collocation>,
                                  Packed<Scalar, kHessianReach<F, kStates>>>;
  using Forcing = Scalar[kHeld.size + 1][kUnknowns];  // f_u by held variable, then the residual
  using Tangents = Scalar[(kCorrectionColumn + 1) * kUnknowns];

  GNMPC_PASS static void factor(V over_h, const Slopes* __restrict slopes, Lu& __restrict lu) {
    each_index<kLu.places>([&](int place) { lu.factors[place] = empty_sum<Scalar>(); });
    each_term<TableauTerms>([&](int place, int p, int q) {
      lu.factors[place] = over_h * number<Scalar>(kTableau.inverse[p][q]);
    });
    each_term<SlopeTerms>([&](int place, int p, int slope) {
      lu.factors[place] -= value_at<F::kJacobian>(slopes[p].values, slope);
    });
    lu.factor(over_h);
  }

  GNMPC_INLINE static void copy_held_slopes(const Slopes* __restrict slopes, Forcing& __restrict forcing) {
    each_term<HeldTerms>([&](int column, int i, int slope) {
      GNMPC_UNROLL
      for (int p = 0; p < kStages; ++p) {
        forcing[column][i * kStages + p] =
            slope == kAbsent ? Scalar{} : value_at<F::kJacobian>(slopes[p].values, slope);
      }
    });
  }

  // (W 1)_p: what a change of the step's start adds to the equations of stage p.
  GNMPC_INLINE static V carry(V over_h, int p) { return over_h * kTableau.inverse_sum[p]; }

  // `before` is null in the first step, and else the tangents of the step before.
  GNMPC_PASS static void find_tangents(V over_h, const Lu& __restrict lu, const Forcing& __restrict forcing,
                                       const Scalar* __restrict before, Scalar* __restrict tangents) {
    for (int column = 0; column <= kCorrectionColumn; ++column) {
      Scalar x[kUnknowns];
      if (before != nullptr) {
        each_index<kUnknowns>([&](int n) {
          x[n] = carry(over_h, n % kStages) * before[column * kUnknowns + n / kStages * kStages + kLast];
        });
      } else {
        each_index<kUnknowns>([&](int n) {
          x[n] = n / kStages == column ? carry(over_h, n % kStages) * number<Scalar>(1) : Scalar{};
        });
      }
      if (column >= kStates) each_index<kUnknowns>([&](int n) { x[n] += forcing[column - kStates][n]; });
      if constexpr (kSmallModel) lu.solve(x);
      each_index<kUnknowns>([&](int n) { tangents[column * kUnknowns + n] = x[n]; });
    }
    if constexpr (!kSmallModel) lu.template solve_columns<kCorrectionColumn + 1>(tangents);
  }

  // `tangent` points to a stage's first unknown in the Tangents.
  GNMPC_PASS static void add_point_curvature(const Packed<Scalar, F::kHessian>& __restrict hessian,
                                             const Scalar* __restrict tangent, Bent& pooled,
                                             Packed<Scalar, kCurvature>& __restrict curvature) {
    if constexpr (kBlocked) {
      pooled.add(hessian, tangent, curvature.values);
    } else {
      with_scratch(pooled, [&](Bent& bent) {
        add_curvature<F, kCurvature, kTangent, kHessianReach<F, kStates>>(hessian, tangent, bent.values,
                                                                          curvature);
      });
    }
  }

  // dZ for a change `dx` of the step's start and `dw` of the held variables. `x` brings the residual, or 0.
  GNMPC_INLINE static void follow(V over_h, const Lu& lu, const Forcing& forcing, const V* dx, const V* dw,
                                  V* __restrict x) {
    each_index<kUnknowns>([&](int n) { x[n] += carry(over_h, n % kStages) * dx[n / kStages]; });
    each_term<HeldTerms>([&](int column, int i, int slope) {
      GNMPC_UNROLL
      for (int p = 0; slope != kAbsent && p < kStages; ++p)
        x[i * kStages + p] += forcing[column][i * kStages + p] * dw[kHeld.indices[column]];
    });
    lu.solve(x);
  }

  // Turns the pulls on the stage values into the weights of their rates, and gives the pull on the start.
  GNMPC_INLINE static void pull_back(V over_h, const Lu& lu, Scalar* __restrict x, Scalar* __restrict start) {
    lu.solve_transposed(x);
    each_index<kStates>([&](int i) { start[i] = empty_sum<Scalar>(); });
    each_index<kUnknowns>([&](int n) { start[n / kStages] += carry(over_h, n % kStages) * x[n]; });
  }

  // gradient += f_uᵀ weight, at stage p.
  GNMPC_INLINE static void add_held_pulls(const Forcing& forcing, int p, const V* weight, V* gradient) {
    each_term<HeldTerms>([&](int column, int i, int slope) {
      if (slope != kAbsent) gradient[kHeld.indices[column]] += forcing[column][i * kStages + p] * weight[i];
    });
  }

 private:
  struct TableauTerms {
    static constexpr int kMost = kUnknowns * kStages;

    template <class Emit>
    static constexpr void each(const Emit& emit) {
      for (int n = 0; n < kUnknowns; ++n) {
        for (int q = 0; q < kStages; ++q) emit(kLu.place(n, n / kStages * kStages + q), n % kStages, q);
      }
    }
  };

  struct SlopeTerms {
    static constexpr int kMost = F::kJacobian.entries * kStages;

    template <class Emit>
    static constexpr void each(const Emit& emit) {
      ByRows<F::kJacobian>::each([&](int i, int j, int slope) {
        for (int p = 0; j < kStates && p < kStages; ++p)
          emit(kLu.place(i * kStages + p, j * kStages + p), p, slope);
      });
    }
  };

  struct HeldTerms {
    static constexpr int kMost = kHeld.size * kStates;

    template <class Emit>
    static constexpr void each(const Emit& emit) {
      for (int column = 0; column < kHeld.size; ++column) {
        for (int i = 0; i < kStates; ++i) emit(column, i, F::kJacobian.place(i, kHeld.indices[column]));
      }
    }
  };
};

}  // namespace gnmpc::kernel
