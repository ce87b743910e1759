#include "runtime/adaptive/filippov_field.hpp"

namespace gnmpc::runtime::adaptive {

FilippovField::FilippovField(kernel::Arena& arena, const kernel::AdaptiveCall& call)
    : call_(call),
      shape_(call.system.shape),
      sides_(arena.take<double>(shape_.switches)),
      sliding_(arena.take<int>(shape_.most_sliding())),
      point_(arena.take<double>(shape_.columns())),
      outputs_(arena.take<double>(shape_.outputs())),
      jacobian_(arena, shape_.outputs(), shape_.columns()),
      nudged_point_(arena.take<double>(shape_.columns())),
      nudged_outputs_(arena.take<double>(shape_.outputs())),
      jumps_(arena, shape_.most_sliding(), shape_.outputs()),
      jacobian_jumps_(arena, shape_.most_sliding(), shape_.outputs() * shape_.columns()),
      shares_(arena.take<double>(shape_.most_sliding())),
      share_gradients_(arena, shape_.most_sliding(), shape_.columns()),
      corrections_(arena, shape_.most_sliding(), shape_.columns()),
      drift_jumps_(arena, shape_.most_sliding()) {
  std::fill_n(sides_, shape_.switches, 1.0);
  std::copy_n(call.start, shape_.columns(), point_);
}

int FilippovField::place_of(int k) const {
  return static_cast<int>(std::find(sliding_, sliding_ + sliding_count_, k) - sliding_);
}

bool FilippovField::slide(int k) {
  if (sliding_count_ == shape_.most_sliding()) return false;
  sliding_[sliding_count_++] = k;
  return true;
}

void FilippovField::release(int k) {
  const int place = place_of(k);
  const bool leaves_by_other_side =
      drift_jumps_.is_left_out(place) ? sides_[k] * outputs_[shape_.drift(k)] < 0 : shares_[place] > 0.5;
  if (leaves_by_other_side) flip(k);
  std::copy(sliding_ + place + 1, sliding_ + sliding_count_, sliding_ + place);
  --sliding_count_;
}

int FilippovField::evaluate(const double* state, double time) {
  std::copy_n(state, shape_.states, point_);
  point_[shape_.variables] = time;
  evaluate_sides(outputs_, jacobian_);
  if (sliding_count_ > 0) add_sliding();
  for (int i = 0; i < shape_.states; ++i) {
    if (!std::isfinite(outputs_[i])) return i;
  }
  return -1;
}

void FilippovField::evaluate_sides(double* outputs, const Rows& jacobian) {
  const kernel::SwitchedSystem& system = call_.system;
  double* const end = jacobian[shape_.outputs()];
  std::fill(jacobian.data, end, 0.0);
  system.evaluate(system.owner, point_, sides_, outputs, jacobian.data);
  if (shape_.roots > 0 && nudge_off_roots(outputs, jacobian))
    system.evaluate(system.owner, nudged_point_, sides_, nudged_outputs_, jacobian.data);
  // What is left is mostly 0 · ∞, as in the slope of v · sqrt(v² + w²) at rest.
  std::replace_if(
      jacobian.data, end, [](double slope) { return !std::isfinite(slope); }, 0.0);
}

// Whether the point is within rounding of a root's zero. `nudged_point_` then lies just inside its domain.
bool FilippovField::nudge_off_roots(const double* outputs, const Rows& jacobian) {
  std::copy_n(point_, shape_.columns(), nudged_point_);
  bool nudged = false;
  // One nudge may undo another, as with the levels of two empty tanks and their difference.
  for (int round = 0; round <= shape_.roots; ++round) {
    bool changed = false;
    for (int row = shape_.root(0); row < shape_.root(shape_.roots); ++row)
      changed = nudge_off_root(outputs[row], jacobian[row]) || changed;
    if (!changed) break;
    nudged = true;
  }
  return nudged;
}

bool FilippovField::nudge_off_root(double argument, const double* gradient) {
  double reach = 0;
  int moved = -1;  // a state that has to rise, if there is one
  for (int i = 0; i < shape_.states; ++i) {
    argument += gradient[i] * (nudged_point_[i] - point_[i]);
    reach += std::abs(gradient[i]) * (kEpsilon * std::abs(point_[i]) + kClosestToRoot * call_.scale[i]);
    if (gradient[i] > 0 || (gradient[i] < 0 && moved < 0)) moved = i;
  }
  if (!(std::abs(argument) < 0.2 * reach)) return false;
  nudged_point_[moved] += reach / gradient[moved];
  return true;
}

void FilippovField::add_sliding() {
  const int outputs = shape_.outputs();
  const int columns = shape_.columns();
  for (int p = 0; p < sliding_count_; ++p) {
    flip(sliding_[p]);
    evaluate_sides(jumps_[p], {jacobian_jumps_[p], columns});
    flip(sliding_[p]);
    add_multiple(jumps_[p], -1, outputs_, outputs);
    add_multiple(jacobian_jumps_[p], -1, jacobian_.data, outputs * columns);
    for (int q = 0; q < sliding_count_; ++q)
      drift_jumps_.matrix()[q][p] = jumps_[p][shape_.drift(sliding_[q])];
    shares_[p] = -outputs_[shape_.drift(sliding_[p])];
  }
  drift_jumps_.factor(sliding_count_, kCancelled);
  drift_jumps_.solve({shares_, 1});
  for (int p = 0; p < sliding_count_; ++p) {
    add_multiple(outputs_, shares_[p], jumps_[p], outputs);
    for (int i = 0; i < shape_.states; ++i) {  // what sticks does not creep by its rounding
      if (std::abs(outputs_[i]) < 4 * kEpsilon * std::abs(shares_[p] * jumps_[p][i])) outputs_[i] = 0;
    }
    add_multiple(jacobian_.data, shares_[p], jacobian_jumps_[p], outputs * columns);
  }
  // The shares follow the point so that the drifts stay zero.
  for (int p = 0; p < sliding_count_; ++p) {
    for (int j = 0; j < columns; ++j) share_gradients_[p][j] = -jacobian_[shape_.drift(sliding_[p])][j];
  }
  drift_jumps_.solve(share_gradients_);
  for (int p = 0; p < sliding_count_; ++p) {
    for (int row = 0; row < outputs; ++row)
      add_multiple(jacobian_[row], jumps_[p][row], share_gradients_[p], columns);
  }
}

// The terms of a rate may cancel, so their size is taken from its slopes and its jumps.
double FilippovField::rounding(int i, double length) const {
  double terms = std::abs(outputs_[i]);
  for (int j = 0; j < shape_.columns(); ++j) terms += std::abs(jacobian_[i][j] * point_[j]);
  for (int p = 0; p < sliding_count_; ++p) {
    double share = 1 + std::abs(shares_[p]);
    for (int j = 0; j < shape_.columns(); ++j) share += std::abs(share_gradients_[p][j] * point_[j]);
    terms += share * std::abs(jumps_[p][i]);
  }
  return kEpsilon * length * terms / (1 + length * std::abs(jacobian_[i][i]));
}

Margin FilippovField::along_flow(double value, const double* gradient) const {
  Margin margin{value, gradient[shape_.variables], 0};
  for (int j = 0; j < shape_.columns(); ++j) {
    if (gradient[j] == 0) continue;
    margin.rounding += 4 * kEpsilon * std::abs(gradient[j] * point_[j]);
    if (j >= shape_.states) continue;
    margin.rate += gradient[j] * outputs_[j];
    margin.rounding += 4 * std::abs(gradient[j]) * rounding(j, call_.duration);
  }
  return margin;
}

bool FilippovField::sticks(int k) const {
  const int place = place_of(k);
  const Margin drift = along_flow(outputs_[shape_.drift_at_zero(k)], jacobian_[shape_.drift_at_zero(k)]);
  return !drift_jumps_.is_left_out(place) && std::abs(drift.value) + call_.duration * std::abs(drift.rate) <=
                                                 kCancelled * std::abs(jumps_[place][shape_.drift(k)]);
}

// On a side it is ±g, and in sliding β (1 - β).
Margin FilippovField::margin(int k) const {
  if (!slides(k)) {
    const Margin surface = along_flow(outputs_[shape_.surface(k)], jacobian_[shape_.surface(k)]);
    return {sides_[k] * surface.value, sides_[k] * surface.rate, surface.rounding};
  }
  const int place = place_of(k);
  if (drift_jumps_.is_left_out(place)) return {-1, 0, 0};
  if (sticks(k)) return {0.25, 0, 0};
  const Margin share = along_flow(shares_[place], share_gradients_[place]);
  return {share.value * (1 - share.value), (1 - 2 * share.value) * share.rate,
          share.rounding + 16 * kEpsilon};
}

void FilippovField::pull_back(const double* gradient, const Rows& tangent, double* out) const {
  for (int j = 0; j < shape_.variables; ++j) out[j] = j < shape_.states ? 0 : gradient[j];
  for (int i = 0; i < shape_.states; ++i) add_multiple(out, gradient[i], tangent[i], shape_.variables);
}

void FilippovField::differentiate_margin(int k, const Rows& tangent, double* out) const {
  pull_back(slides(k) ? share_gradients_[place_of(k)] : jacobian_[shape_.surface(k)], tangent, out);
  const double factor = slides(k) ? 1 - 2 * shares_[place_of(k)] : sides_[k];
  for (int j = 0; j < shape_.variables; ++j) out[j] *= factor;
}

// Along the jumps Δₖf, which is how a state just beside the surface would reach it.
void FilippovField::project(double* state, const Rows& tangent) {
  if (sliding_count_ == 0) return;
  const int last = shape_.variables;  // the columns before it are for the tangent
  for (int p = 0; p < sliding_count_; ++p) {
    std::fill_n(corrections_[p], shape_.columns(), 0.0);
    if (call_.system.second_order[sliding_[p]]) continue;  // its drift leads back by itself
    const int row = shape_.surface(sliding_[p]);
    if (tangent.data != nullptr) pull_back(jacobian_[row], tangent, corrections_[p]);
    corrections_[p][last] = outputs_[row];
  }
  drift_jumps_.solve(corrections_);
  for (int i = 0; i < shape_.states; ++i) {
    const double before = state[i];
    for (int p = 0; p < sliding_count_; ++p) {
      state[i] -= jumps_[p][i] * corrections_[p][last];
      if (tangent.data != nullptr) add_multiple(tangent[i], -jumps_[p][i], corrections_[p], last);
    }
    // A mass at rest has a speed of exactly 0, for whoever compares it.
    if (std::abs(state[i]) < 8 * kEpsilon * std::abs(before)) state[i] = 0;
  }
}

}  // namespace gnmpc::runtime::adaptive
