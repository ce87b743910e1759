#pragma once

#include "kernel/horizon/linearise.hpp"
#include "kernel/interior_point/warm_step.hpp"
#include "kernel/simd/lane_math.hpp"

// The generated functions round off each kink and root over a width, which they read like a signal. The
// solver narrows the widths with the barrier, from a few percent of each argument's size to the least at
// which the factor keeps its digits, usually 1e-9. M::Kinks gives the arguments.
namespace gnmpc::kernel {

constexpr double kFirstSmoothing = 0.03;
// How far below zero a root's argument may stray, as a share of its size: during the solve, and at its end.
constexpr double kRootMargin = 0.03;
constexpr double kFinalRootMargin = 1e-6;

// A kink between the nodes gets no damping, and leaves ripples as narrow as itself in the map from node to
// node. Below 1e-6 they change the cost by less than its rounding, and the line search goes round in circles.
template <class M>
constexpr double least_smoothing() {
  for (int i = 0; i < kKinks<M>; ++i) {
    if (M::kKinkUse[i].between_nodes) return 1e-6;
  }
  return 0;
}
template <class M>
constexpr double kLeastSmoothing = least_smoothing<M>();

// Writes every node's widths, in all lanes.
template <class M, class V = typename M::V>
[[gnu::noinline]] void write_widths(Horizon<M>& horizon, V smoothing, double margin = kRootMargin) {
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    if constexpr (kHasKinks<M>) node.signals[M::kSignals] = margin / smoothing;
    for (int i = 0; i < kKinks<M>; ++i) node.kink(i, kWidthSlot) = smoothing * horizon.scaling.kink_size[i];
  });
}

template <class M, class V = typename M::V>
void set_smoothing(Horizon<M>& horizon, Mask<V> lanes, V smoothing) {
  assign(lanes, horizon.scaling.smoothing, smoothing);
  write_widths(horizon, horizon.scaling.smoothing);
}

constexpr bool is_read(KinkUse use, bool at_stage) {
  return use.in_dynamics || (at_stage ? use.at_stage : use.at_end);
}

// Calls visit(i, k, the argument of kink i at node k, the same after change(node, j) is added to each w[j]).
template <class M, class Change, class Visit>
void each_kink(Horizon<M>& horizon, const Change& change, const Visit& visit) {
  using V = typename M::V;
  if constexpr (kHasKinks<M>) {
    // The last node keeps the inputs before it, which shows where the last step ends.
    V w[2][Horizon<M>::kSize];
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
      for (int j = 0; j < NodeType<decltype(node)>::kSize; ++j)
        w[1][j] = (w[0][j] = node.iterate.w[j]) + change(node, j);
      V arguments[2][kKinks<M>];
      for (int moved = 0; moved < 2; ++moved)
        M::Kinks::value(horizon.context(node, k), w[moved], arguments[moved]);
      for (int i = 0; i < kKinks<M>; ++i) {
        const KinkUse use = M::kKinkUse[i];
        if (is_read(use, k < horizon.length)) visit(i, k, arguments[0][i], arguments[1][i]);
      }
    });
  }
}

template <class M>
constexpr bool has_knots() {
  for (int i = 0; i < kKinks<M>; ++i) {
    if (M::kKinkUse[i].is_knot) return true;
  }
  return false;
}

// The distance from the nearest knot is a sawtooth, so only its slope shows what a unit does.
template <class M, class V>
void measure_knots(Horizon<M>& horizon, V* sizes) {
  using F = typename M::Kinks;
  for (int k = 0; k < horizon.length; ++k) {
    V arguments[F::kOutputs];
    V saved[extent(F::kSaved)];
    F::jacobian(horizon.context(horizon.stages[k], k), horizon.stages[k].iterate.w, arguments,
                horizon.kink_jacobian.values, saved);
    for (int i = 0; i < F::kOutputs; ++i) {
      for (const int j : F::kJacobian.row[i]) {
        const V change =
            abs(entry<F::kJacobian>(horizon.kink_jacobian, i, j)) * horizon.scaling.kink_units[j];
        if (M::kKinkUse[i].is_knot) assign(is_finite(change), sizes[i], max(change, sizes[i]));
      }
    }
  }
}

// Each kink's size is the most that a unit of one variable changes its argument. Until there are `units`, the
// argument itself and the variables' ranges must do. Returns the lanes in which a size has changed much.
template <class M, class V = typename M::V>
[[gnu::noinline]] Mask<V> measure_kinks(Horizon<M>& horizon, Mask<V> lanes, const V* units) {
  Mask<V> changed{};
  if constexpr (kHasKinks<M>) {
    for (V& size : horizon.scaling.kink_size)
      assign(units == nullptr ? lanes : Mask<V>{}, size, splat<V>(1e-30));
    V* kink_units = horizon.scaling.kink_units;
    for (int j = 0; j < Horizon<M>::kSize; ++j)
      assign(lanes, kink_units[j],
             units != nullptr ? units[j] : splat<V>(plain_range(*horizon.setup, j) / 4));
    set_smoothing(horizon, lanes, splat<V>(kFirstSmoothing));
    V sizes[kKinks<M>] = {};
    for (int moved = 0; moved < Horizon<M>::kSize; ++moved) {
      each_kink(
          horizon, [&](auto& /*node*/, int j) { return j == moved ? kink_units[j] : V{}; },
          [&](int i, int /*k*/, V argument, V after) {
            const V change = max(abs(after - argument), units != nullptr ? V{} : abs(argument));
            assign(is_finite(change), sizes[i], max(change, sizes[i]));
          });
    }
    if constexpr (has_knots<M>()) measure_knots(horizon, sizes);
    for (int i = 0; i < kKinks<M>; ++i) {
      V& size = horizon.scaling.kink_size[i];
      const V found = sizes[i] > 1e-20 ? sizes[i] : splat<V>(1);  // less is the smoothing's own doing
      changed = changed || found > 10 * size || size > 10 * found;
      assign(lanes, size, found);
    }
    write_widths(horizon, horizon.scaling.smoothing);
  }
  return lanes && changed;
}

// The change of variable j that spans the kinks' widths; 0 if no kink reads it.
template <class M, class V = typename M::V>
V kink_span(const Scaling<M>& scaling, int j) {
  if constexpr (kHasKinks<M>) {
    if (M::Kinks::kJacobian.column[j].size > 0) return 2 * scaling.smoothing * scaling.kink_units[j];
  }
  return V{};
}

// The lanes whose units have grown well beyond those that the kinks were measured in.
template <class M, class V = typename M::V>
Mask<V> kinks_are_outgrown(const Scaling<M>& scaling) {
  Mask<V> outgrown{};
  if constexpr (kHasKinks<M>) {
    for (int j = 0; j < Horizon<M>::kSize; ++j) {
      if (M::Kinks::kJacobian.column[j].size > 0)
        outgrown = outgrown || scaling.unit[j] > 5 * scaling.kink_units[j];
    }
  }
  return outgrown;
}

// How the iterate and its Newton step lie to the smoothed kinks.
template <class V>
struct KinkContact {
  Mask<V> near;         // some node is within a hundred widths of one, or a hundredth of its size
  Mask<V> within_step;  // the integrator may meet one between two nodes
  Mask<V> beside_tip;   // near a norm's tip but not on it, where the rounding turns the slope by ε / g
  V change;             // the most that the step changes an argument, as a share of its distance or width
};

template <class M, class V = typename M::V>
[[gnu::noinline]] KinkContact<V> find_contact(Horizon<M>& horizon) {
  KinkContact<V> contact{};
  V before[extent(kKinks<M>)] = {};
  each_kink(
      horizon, [](auto& node, int j) { return node.systems[kNewton].dw[j]; },
      [&](int i, int /*k*/, V argument, V after) {
        if (M::kKinkUse[i].kind == KinkKind::kJump) return;
        const V width = horizon.scaling.smoothing * horizon.scaling.kink_size[i];
        // A bound on a table's end is 30 widths from the rounded end, and need not wait for it.
        const bool is_knot = M::kKinkUse[i].is_knot;
        const Mask<V> near = abs(argument) < (is_knot ? 20 : 100) * width;
        const Mask<V> close = abs(argument) < (is_knot ? 0 : 0.01) * horizon.scaling.kink_size[i];
        contact.near = contact.near || near || close;
        if (M::kKinkUse[i].kind == KinkKind::kNorm)
          contact.beside_tip = contact.beside_tip || (close && !near);
        contact.change = max(abs(after - argument) / max(abs(argument), width), contact.change);
        if (M::kKinkUse[i].between_nodes)
          contact.within_step = contact.within_step || near || argument * before[i] < 0;
        before[i] = argument;
      });
  contact.near = contact.near || contact.within_step;
  return contact;
}

// The number of the kink or jump that the plan lies on or crosses, or -1. Jumps come first: they are not
// smoothed.
template <class M, class V = typename M::V>
[[gnu::noinline]] V find_culprit(Horizon<M>& horizon) {
  V culprit = splat<V>(-1);
  V least = splat<V>(1e-3);
  V before[extent(kKinks<M>)] = {};
  each_kink(
      horizon, [](auto& node, int j) { return node.systems[kNewton].dw[j]; },
      [&](int i, int /*k*/, V argument, V after) {
        const KinkUse use = M::kKinkUse[i];
        V distance = abs(argument) / horizon.scaling.kink_size[i];
        Mask<V> crossed = use.kind == KinkKind::kJump ? argument * after < 0 : Mask<V>{};
        if (use.between_nodes) crossed = crossed || argument * before[i] < 0;
        assign(crossed, distance, min(distance, splat<V>(5e-4)));
        if (use.kind == KinkKind::kJump) assign(distance < 1e-3, distance, distance - 1);
        assign(distance < least, culprit, splat<V>(i));
        least = min(distance, least);
        before[i] = argument;
      });
  return culprit;
}

// The lanes whose initial state is at the foot of a root.
template <class M, class V = typename M::V>
Mask<V> starts_at_a_root(Horizon<M>& horizon) {
  Mask<V> found{};
  each_kink(
      horizon, [](auto& /*node*/, int /*j*/) { return V{}; },
      [&](int i, int k, V argument, V /*after*/) {
        if (k == 0 && M::kKinkUse[i].kind == KinkKind::kRoot)
          found = found || abs(argument) <= horizon.stages[0].kink(i, kWidthSlot);
      });
  return found;
}

// Calls visit(an entry of the Newton system's right-hand side, that of the correction).
template <class M, class Visit>
void each_right_hand_side(Horizon<M>& horizon, const Visit& visit) {
  horizon.each_node([&](auto& node, const RowScale<typename M::V>* /*scales*/, int /*k*/) {
    auto& system = node.systems[kNewton];
    auto& kept = node.systems[kCorrection];
    for (int j = 0; j < NodeType<decltype(node)>::kSize; ++j) visit(system.gradient[j], kept.gradient[j]);
    for (int i = 0; i < M::kStates; ++i) visit(system.defect[i], kept.defect[i]);
    for (int i = 0; i < NodeType<decltype(node)>::kRows; ++i) visit(system.offset[i], kept.offset[i]);
  });
}

// Narrows the widths, and moves the plan along with them. On a kink the argument is a multiple of the width,
// and a Newton step from further out would overshoot; so the step is taken along the tangent of the path of
// solutions (Nocedal and Wright 2006, section 19.6). The factor must be the iterate's.
template <class M, class V = typename M::V>
[[gnu::noinline]] void narrow_widths(Horizon<M>& horizon, Mask<V> lanes, Mask<V> near, V smoothing) {
  constexpr double kNudge = 1e-4;  // of the width, for the tangent
  const V before = horizon.scaling.smoothing;
  if (any(lanes && near)) {
    each_right_hand_side(horizon, [](V& value, V& kept) { kept = value; });
    write_widths(horizon, (1 - kNudge) * before);
    linearise(horizon);
    const V reach = (1 - smoothing / before) / kNudge;
    each_right_hand_side(horizon, [&](V& value, V& kept) { value = kept + reach * (value - kept); });
    solve_backwards(horizon, kNewton);
    const V size = solve_forwards(horizon, kNewton).in_units;
    take_warm_step(horizon, lanes && near && size < 10 * before ? splat<V>(1) : V{});
  }
  set_smoothing(horizon, lanes, smoothing);
}

// The lanes in which some node needs a root's margin, and so lies outside the model's domain.
template <class M, class V = typename M::V>
[[gnu::noinline]] Mask<V> leaves_the_domain(Horizon<M>& horizon) {
  write_widths(horizon, horizon.scaling.smoothing, kFinalRootMargin);
  V poison{};
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
    using N = NodeType<decltype(node)>;
    V values[1 + N::kRows + M::Dynamics::kOutputs] = {};
    N::Function::value(horizon.context(node, k), node.iterate.w, values);
    if constexpr (kIsStage<N>)
      M::Dynamics::value(horizon.context(node, k), node.iterate.w, values + 1 + N::kRows);
    for (int i = 0; i < 1 + N::kRows + M::Dynamics::kOutputs; ++i) {
      if (i == 0 || i > N::kRows || N::is_active(i - 1, k)) poison += 0 * values[i];
    }
  });
  write_widths(horizon, horizon.scaling.smoothing);
  return !(poison == 0);
}

}  // namespace gnmpc::kernel
