#include "runtime/adaptive/switching_state.hpp"

#include "runtime/adaptive/crossing.hpp"

namespace gnmpc::runtime::adaptive {
namespace {

// Of the step, and at most 100 times this of the fastest time constant. Its square is below rounding.
constexpr double kInstant = 1e-9;
// So many instants still have a square of 1e-12, and cover the rounding of a state with an offset.
constexpr double kLongestWait = 1e3;
// From rest, a margin takes the root of its rounding to run out: 3e-5 of a step at an offset of 1e7.
constexpr double kGrazing = 1e-4;
// A share further outside [0, 1] than an event's location can leave it has jumped there.
constexpr double kShareJump = 1e-6;

}  // namespace

SwitchingState::SwitchingState(kernel::Arena& arena, const kernel::AdaptiveCall& call, FilippovField& field)
    : call_(call),
      shape_(call.system.shape),
      field_(field),
      tangent_(call.jacobian, shape_.variables),
      rates_(arena.take<double>(shape_.states)),
      margins_(arena.take<Margin>(shape_.switches)),
      surfaces_(arena.take<double>(shape_.switches)),
      margin_change_(arena.take<double>(shape_.variables)),
      delay_(arena.take<double>(shape_.variables)) {
  std::copy_n(call.start, shape_.states, call.next);
  for (int i = 0; tangent_.data != nullptr && i < shape_.states; ++i) {
    for (int j = 0; j < shape_.variables; ++j) tangent_[i][j] = i == j ? 1 : 0;
  }
}

void SwitchingState::read_field() {
  double fastest = 0;
  for (int i = 0; i < shape_.states; ++i) {
    rates_[i] = field_.output(i);
    fastest = std::max(fastest, std::abs(field_.gradient(i)[i]));
  }
  instant_ = kInstant * std::min(call_.duration, 100 / fastest);
  for (int k = 0; k < shape_.switches; ++k) {
    margins_[k] = field_.margin(k);
    surfaces_[k] = field_.output(shape_.surface(k));
  }
}

void SwitchingState::project() {
  if (shape_.switches > 0 && undefined_state_ < 0) {
    field_.project(call_.next, tangent_);
    evaluate();
  }
  read_field();
}

void SwitchingState::advance(const double* state, const double* tangent, double length) {
  std::copy_n(state, shape_.states, call_.next);
  if (tangent != nullptr) std::copy_n(tangent, shape_.states * shape_.variables, tangent_.data);
  elapsed_ = length < remaining() ? elapsed_ + length : call_.duration;
  project();
}

// A switching function may read the sides of others, so this repeats.
void SwitchingState::take_sides() {
  bool changed = true;
  for (int round = 0; changed && round <= shape_.switches; ++round) {
    evaluate();
    changed = false;
    for (int k = 0; k < shape_.switches; ++k) {
      if (field_.slides(k) || !(field_.side(k) * field_.output(shape_.surface(k)) < 0)) continue;
      field_.flip(k);
      changed = true;
    }
  }
}

void SwitchingState::choose_mode() {
  take_sides();
  read_field();
  // In the first round, the switches that come later still push with their full force.
  for (int round = 0; round < std::min(shape_.switches, 2); ++round) {
    for (int k = 0; k < shape_.switches; ++k) {
      if (field_.slides(k) || !may_slide_from_start(k)) continue;
      meet_surface(k, /*crossing=*/false);
      settle();
      read_field();
    }
  }
  project();
}

bool SwitchingState::may_slide_from_start(int k) {
  if (margins_[k].value == 0 || is_zero(margins_[k], instant_)) return true;
  if (!call_.system.second_order[k]) return false;
  // Within the height of the fastest chatter that is followed.
  const double drift = field_.output(shape_.drift(k));
  field_.flip(k);
  evaluate();
  const double other = field_.output(shape_.drift(k));
  field_.flip(k);
  evaluate();
  const double rate = kernel::kFastestChatter / call_.duration;
  return field_.side(k) * drift <= 0 && field_.side(k) * other >= 0 &&
         rate * rate * margins_[k].value < std::abs(drift - other);
}

// The switch slides if both sides lead to the surface or the equations stick to it. Otherwise it takes the
// side that the flow goes to.
void SwitchingState::meet_surface(int k, bool crossing) {
  const double side = field_.side(k);
  const bool defined = undefined_state_ < 0;
  const double away = side * field_.output(shape_.drift(k));
  field_.flip(k);
  evaluate();
  const double back = side * field_.output(shape_.drift(k));
  field_.flip(k);
  // A side on which g rests, as in a band of stiction, is simply taken.
  const double at_rest = kCancelled * std::abs(back - away);
  const bool arrives = away < -at_rest || (crossing && !call_.system.second_order[k]);
  const bool attracts = arrives && back > at_rest && back > away;
  if (back != away && field_.slide(k)) {
    evaluate();
    if ((attracts && field_.margin(k).value > -kShareJump) || field_.sticks(k)) return;
    field_.release(k);
  }
  const double chosen = crossing || away < -at_rest || !defined ? -side : side;
  if (field_.side(k) != chosen) field_.flip(k);
  evaluate();
}

// One switch's jump may break another loose, or throw its switching function across zero. The first such
// switch changes in each round, as in Murty's method for complementarity problems.
void SwitchingState::settle() {
  const auto must_change = [&](int k) {
    const Margin margin = field_.margin(k);
    if (field_.slides(k)) return margin.value < -kShareJump - margin.rounding;
    return margin.value < -margin.rounding && field_.output(shape_.surface(k)) != surfaces_[k];
  };
  for (int round = 0; round < 4 * shape_.switches; ++round) {
    int k = 0;
    while (k < shape_.switches && !must_change(k)) ++k;
    if (k == shape_.switches) return;
    field_.slides(k) ? field_.release(k) : field_.flip(k);
    evaluate();
  }
}

// δτ = -δm / (dm/dt). That is 0 / 0 where a state has rested on the surface until the event just before set
// it moving, and then the delay is that event's. Any other grazing event has no derivative.
void SwitchingState::find_delay(int k, const Margin& before) {
  const bool grazes = !field_.slides(k) && std::abs(before.rate) < kGrazing * std::abs(field_.margin(k).rate);
  const bool follows = elapsed_ - last_event_ < kGrazing * call_.duration;
  last_event_ = elapsed_;
  if (grazes && follows) return;
  const bool crosses = -before.rate * call_.duration > 16 * before.rounding;
  for (int j = 0; j < shape_.variables; ++j) delay_[j] = crosses ? -margin_change_[j] / before.rate : 0;
}

// If the event comes δτ later, the old rates act so much longer: δx⁺ = δx⁻ + (f⁻ - f⁺) δτ, the saltation.
void SwitchingState::pass_event(int k) {
  // It goes a rounding error further, so that the next call finds the new side from the state.
  const double wait = -(margins_[k].value + margins_[k].rounding) / margins_[k].rate;
  if (margins_[k].rate < 0 && std::abs(wait) <= kLongestWait * instant_) {
    const double length = std::min(wait, remaining());
    add_multiple(call_.next, length, rates_, shape_.states);
    elapsed_ += length;
  }
  evaluate();
  read_field();
  const Margin before = margins_[k];
  if (tangent_.data != nullptr) field_.differentiate_margin(k, tangent_, margin_change_);

  if (field_.slides(k)) {
    field_.release(k);
    evaluate();
  } else {
    meet_surface(k, /*crossing=*/true);
  }
  settle();
  if (tangent_.data != nullptr) {
    find_delay(k, before);
    for (int i = 0; i < shape_.states; ++i)
      add_multiple(tangent_[i], rates_[i] - field_.output(i), delay_, shape_.variables);
  }
  project();
}

}  // namespace gnmpc::runtime::adaptive
