#include "runtime/adaptive/implicit_euler.hpp"

namespace gnmpc::runtime::adaptive {
namespace {

// Leaving a root's zero takes ten iterations. Beyond that, a shorter step is the cheaper way.
constexpr int kNewtonIterations = 16;
constexpr int kStalledAfter = 12;
// Of the increment. The tangent's error is this, times 1e3 from the extrapolation.
constexpr double kNewtonTolerance = 1e-10;

}  // namespace

ImplicitEuler::ImplicitEuler(kernel::Arena& arena, const kernel::AdaptiveCall& call, FilippovField& field)
    : call_(call),
      shape_(call.system.shape),
      field_(field),
      before_(arena.take<double>(shape_.states)),
      point_(arena.take<double>(shape_.states)),
      change_(arena.take<double>(shape_.states)),
      rounding_(arena.take<double>(shape_.states)),
      lu_(arena, shape_.states) {}

bool ImplicitEuler::step(const double* state, double end_time, double length, double* increment,
                         const Rows& tangent) {
  std::copy_n(increment, shape_.states, before_);
  undefined_state_ = -1;
  double fraction = 0;
  for (int iteration = 0; iteration < kNewtonIterations; ++iteration) {
    for (int i = 0; i < shape_.states; ++i) point_[i] = state[i] + increment[i];
    if (const int undefined = field_.evaluate(point_, end_time); undefined >= 0) {
      undefined_state_ = undefined;
      if (iteration == 0) return false;
      fraction /= 2;
      add_multiple(increment, -fraction, change_, shape_.states);
      continue;
    }
    if (!find_newton_step(length, increment)) return false;
    const bool converged = has_converged(length, increment, iteration >= kStalledAfter);
    fraction = fraction_to_roots(converged);
    add_multiple(increment, fraction, change_, shape_.states);
    if (!converged) continue;
    if (tangent.data != nullptr) advance_tangent(length, tangent);
    return true;
  }
  return false;
}

// False where a mode grows faster than 1 / h: the step would damp it, and hide an ignition.
bool ImplicitEuler::find_newton_step(double length, const double* increment) {
  for (int i = 0; i < shape_.states; ++i) {
    double* row = lu_.matrix()[i];
    for (int j = 0; j < shape_.states; ++j) row[j] = -length * field_.gradient(i)[j];
    row[i] += 1;
    change_[i] = before_[i] - increment[i] + length * field_.output(i);
  }
  lu_.factor(shape_.states, 0);
  lu_.solve({change_, 1});
  return lu_.has_positive_determinant();
}

const double* ImplicitEuler::find_rounding(double length) {
  for (int i = 0; i < shape_.states; ++i) rounding_[i] = field_.rounding(i, length);
  damp(rounding_);
  for (int i = 0; i < shape_.states; ++i)
    rounding_[i] = std::max(std::abs(rounding_[i]), field_.rounding(i, length));
  return rounding_;
}

bool ImplicitEuler::has_converged(double length, const double* increment, bool stalled) {
  const double* rounding = nullptr;
  for (int i = 0; i < shape_.states; ++i) {
    // The field does not see the rounding of terms that are constant, as in exp(x) - 1.
    const double unseen_rounding = 4 * (stalled ? kEpsilon : kClosestToRoot) * call_.scale[i];
    const double excess = std::abs(change_[i]) - kNewtonTolerance * std::abs(increment[i]) - unseen_rounding;
    if (excess <= 0) continue;
    if (rounding == nullptr) rounding = find_rounding(length);
    if (!(excess <= 4 * rounding[i])) return false;
  }
  return true;
}

// On r^p, Newton's method overshoots the zero by a factor of 1 / p. Such a step stops just short of it; one
// that goes much further is driven by something else, and passes, unless it is too small to matter.
double ImplicitEuler::fraction_to_roots(bool converged) const {
  constexpr double kLongestOvershoot = 10;
  constexpr double kToTheBoundary = 0.999;
  double fraction = 1;
  for (int row = shape_.root(0); row < shape_.root(shape_.roots); ++row) {
    double change = 0;
    for (int i = 0; i < shape_.states; ++i) change += field_.gradient(row)[i] * change_[i];
    const double overshoot = -change / field_.output(row);
    if (overshoot > 1 && (converged || overshoot < kLongestOvershoot))
      fraction = std::min(fraction, kToTheBoundary / overshoot);
  }
  return fraction;
}

void ImplicitEuler::advance_tangent(double length, const Rows& tangent) const {
  for (int i = 0; i < shape_.states; ++i) {
    for (int j = shape_.states; j < shape_.variables; ++j) tangent[i][j] += length * field_.gradient(i)[j];
  }
  lu_.solve(tangent);
}

}  // namespace gnmpc::runtime::adaptive
