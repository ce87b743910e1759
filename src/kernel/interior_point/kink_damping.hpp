#pragma once

#include "kernel/interior_point/smoothing.hpp"

// Beside its kink √(g² + ε²) has next to no curvature, so Newton's method jumps to and fro across it. The
// cure is to treat its slope z as a variable of its own (Chan, Golub and Mulet 1999). With h = √(g² + ε²),
// that replaces the curvature ε² / h³ by (1 - z g / h) / h. The functions add the difference as ½ damping (g
// - centre)², with the centre at the iterate. It is zero at a solution.
namespace gnmpc::kernel {

template <class V>
struct Corner {
  V slope, curvature;
};

// A norm is rounded off as a cone's logarithmic barrier would do it, by h - ε log((h + ε) / 2ε).
template <class V>
Corner<V> corner_at(KinkKind kind, V g, V width) {
  const V h = vector_sqrt(g * g + width * width);
  if (kind == KinkKind::kNorm) return {g / (h + width), width / (h * (h + width))};
  return {g / h, width * width / (h * h * h)};
}

// Between the nodes there is no place to keep z.
template <class M>
constexpr bool is_damped(int kink, bool at_stage) {
  const KinkUse use = M::kKinkUse[kink];
  return (use.kind == KinkKind::kCorner || use.kind == KinkKind::kNorm) && !use.between_nodes &&
         (at_stage ? use.in_dynamics || use.at_stage : use.at_end);
}

// Calls visit(node, i, the argument of kink i, its change along the Newton step) for the damped kinks.
template <class M, class Visit>
void each_damped_kink(Horizon<M>& horizon, const Visit& visit) {
  using V = typename M::V;
  if constexpr (kHasKinks<M>) {
    using F = typename M::Kinks;
    V w[F::kVariables];
    V dw[F::kVariables];
    horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int k) {
      for (int j = 0; j < NodeType<decltype(node)>::kSize; ++j) {
        w[j] = node.iterate.w[j];
        dw[j] = node.systems[kNewton].dw[j];
      }
      V arguments[F::kOutputs];
      V saved[extent(F::kSaved)];
      F::jacobian(horizon.context(node, k), w, arguments, horizon.kink_jacobian.values, saved);
      for (int i = 0; i < F::kOutputs; ++i) {
        if (is_damped<M>(i, k < horizon.length))
          visit(node, i, arguments[i], add_row_product<F::kJacobian>(V{}, horizon.kink_jacobian, i, dw));
      }
    });
  }
}

template <class M, class V = typename M::V>
Mask<V> has_damping(Horizon<M>& horizon) {
  Mask<V> damped{};
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    for (int i = 0; i < kKinks<M>; ++i) damped = damped || node.kink(i, kDampingSlot) != 0;
  });
  return damped;
}

template <class M, class V = typename M::V>
void clear_damping(Horizon<M>& horizon, Mask<V> lanes) {
  horizon.each_node([&](auto& node, const RowScale<V>* /*scales*/, int /*k*/) {
    for (int i = 0; i < kKinks<M>; ++i) {
      assign(lanes, node.kink(i, kDampingSlot), V{});
      assign(lanes, node.kink(i, kCentreSlot), V{});
    }
  });
}

// Before a step: finds z after it, and takes the damping out, so that trial points get their true values.
template <class M, class V = typename M::V>
[[gnu::noinline]] void predict_kink_slopes(Horizon<M>& horizon) {
  each_damped_kink(horizon, [](auto& node, int i, V argument, V change) {
    const V width = node.kink(i, kWidthSlot);
    const Corner<V> corner = corner_at(M::kKinkUse[i].kind, argument, width);
    const V curvature = node.kink(i, kDampingSlot) + corner.curvature;
    node.kink_steps[i] = {argument, change, clamp(corner.slope + curvature * change, -1, 1)};
  });
  clear_damping(horizon, every_lane<V>());
}

// On a kink's tail, ε² / 2g, Newton's method moves away by at most half of g in a step.
constexpr double kCreep = 0.55;

// After a step of `length` in these lanes. Where Newton's own method is at home, there is no damping.
template <class M, class V = typename M::V>
[[gnu::noinline]] void damp_kinks(Horizon<M>& horizon, Mask<V> lanes, V length) {
  each_damped_kink(horizon, [&](auto& node, int i, V argument, V /*change*/) {
    const auto& step = node.kink_steps[i];
    const V width = node.kink(i, kWidthSlot);
    const V distance = vector_sqrt(argument * argument + width * width);
    // A norm's argument has no sign, but its direction turns round as it passes the tip.
    const Mask<V> turned =
        M::kKinkUse[i].kind == KinkKind::kNorm ? step.argument + length * step.change < 0 : Mask<V>{};
    const V lag = corner_at(M::kKinkUse[i].kind, argument, width).slope - (turned ? -step.slope : step.slope);
    const V damping = max(lag * argument, 0.5 * width * abs(argument) / distance) / (distance * distance);
    const Mask<V> creeps = step.change * step.argument > 0 && abs(step.change) < kCreep * abs(step.argument);
    const Mask<V> far = lanes && !creeps && abs(step.change) > 0.1 * distance && damping * distance > 1e-6;
    assign(far, node.kink(i, kDampingSlot), damping);
    assign(far, node.kink(i, kCentreSlot), argument);
  });
}

// Where a kink lies in a constraint, its slope and the multiplier can chase each other in a cycle of two
// steps, which the filter lets pass. Half steps end it.
template <class V>
class CycleWatch {
 public:
  void reset(Mask<V> lanes) {
    zero_all<V>(lanes, sizes_);
    cycling_ = cycling_ && !lanes;
  }

  // The longest share to take of a step of this size, given KinkContact::change.
  V longest_step(Mask<V> lanes, V size, V change) {
    const Mask<V> crosses = change > 0.5;
    cycling_ = cycling_ || (lanes && crosses && abs(size - sizes_[1]) < 0.02 * size);
    assign(lanes, sizes_[1], sizes_[0]);
    assign(lanes, sizes_[0], size);
    return cycling_ && crosses ? splat<V>(0.5) : splat<V>(1);
  }

 private:
  V sizes_[2];  // of the last two steps
  Mask<V> cycling_;
};

}  // namespace gnmpc::kernel
