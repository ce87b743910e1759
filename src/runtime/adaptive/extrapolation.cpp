#include "runtime/adaptive/extrapolation.hpp"

namespace gnmpc::runtime::adaptive {
namespace {

// The tangent has no error control of its own, so even a state at rest gets the order 4. The weights of
// order 7 add up to 1e3, and multiply the rounding by that.
constexpr int kLowestOrder = 4;
constexpr int kHighestOrder = 7;
constexpr double kRoundingGain = 256;
// Of a state's motion. Differences of the return then agree with its gradient to about five digits.
constexpr double kTolerance = 1e-9;

constexpr double kLeastGrowth = 0.1;
constexpr double kMostGrowth = 5;

}  // namespace

Extrapolation::Extrapolation(kernel::Arena& arena, const kernel::AdaptiveCall& call, FilippovField& field)
    : call_(call),
      shape_(call.system.shape),
      field_(field),
      euler_(arena, call, field),
      table_(arena, kHighestOrder, shape_.states * (2 + (call.jacobian != nullptr ? shape_.variables : 0))),
      end_state_(arena.take<double>(shape_.states)),
      motion_(arena.take<double>(shape_.states)),
      least_increment_(arena.take<double>(shape_.states)),
      tolerance_(arena.take<double>(shape_.states)),
      error_(arena.take<double>(shape_.states)),
      euler_roots_(arena.take<double>(shape_.roots)) {
  std::fill_n(motion_, shape_.states, 0.0);
}

Rows Extrapolation::tangent_of(double* entry) const {
  return {call_.jacobian != nullptr ? first_rate_of(entry) + shape_.states : nullptr, shape_.variables};
}

Extrapolation::Verdict Extrapolation::attempt(const double* state, const double* rates, const Rows& tangent,
                                              double time, double length) {
  double error = 0;
  int order = 0;
  do {
    if (!take_euler_steps(++order, state, tangent, time, length)) return {false, false, 0.25};
    extrapolate(order);
    if (order < kLowestOrder) continue;
    set_tolerances(state, length);
    error = estimate_error(order, rates, length);
  } while (order < kLowestOrder || (error > 1 && order < kHighestOrder));

  result_ = table_[order - 1];
  if (error <= 1 && !ends_beside_euler(state, time + length)) {
    for (int i = 0; i < shape_.states; ++i) error_[i] = result_[i] - table_[0][i];
    error = weigh_error(error_);
    result_ = table_[0];
    if (!evaluate_end(state, time + length)) return {false, false, 0.25};
  }
  // An order that is not needed yet is worth about a doubling.
  const double growth = 0.8 * std::pow(error, -1.0 / order) * (error <= 1 && order < kHighestOrder ? 2 : 1);
  return {error <= 1, true, std::clamp(growth, kLeastGrowth, kMostGrowth)};
}

bool Extrapolation::take_euler_steps(int count, const double* state, const Rows& tangent, double time,
                                     double length) {
  double* entry = table_[count - 1];
  std::fill_n(entry, shape_.states, 0.0);
  if (tangent.data != nullptr) std::copy(tangent.data, tangent[shape_.states], tangent_of(entry).data);
  for (int step = 1; step <= count; ++step) {
    if (!euler_.step(state, time + length * step / count, length / count, entry, tangent_of(entry)))
      return false;
    for (int i = 0; step == 1 && i < shape_.states; ++i) first_rate_of(entry)[i] = count * entry[i];
  }
  for (int i = 0; i < shape_.states; ++i)
    least_increment_[i] = std::min(std::abs(entry[i]), count > 1 ? least_increment_[i] : HUGE_VAL);
  for (int j = 0; j < shape_.roots; ++j) euler_roots_[j] = field_.output(shape_.root(j));
  return true;
}

// Afterwards entry k has the order k + 1.
void Extrapolation::extrapolate(int count) {
  double* newest = table_[count - 1];
  for (int k = 1; k < count; ++k) {
    const double weight = static_cast<double>(count - k) / k;
    double* lower = table_[k - 1];
    for (int n = 0; n < table_.columns; ++n) {
      const double difference = newest[n] - lower[n];
      lower[n] = newest[n];
      newest[n] += weight * difference;
    }
  }
}

// A rejected step counts towards the motion too: a state that starts from rest has no other measure.
void Extrapolation::set_tolerances(const double* state, double length) {
  const double* rounding = euler_.find_rounding(length);
  for (int i = 0; i < shape_.states; ++i) {
    motion_[i] = std::max({motion_[i], std::abs(state[i] - call_.start[i]), least_increment_[i]});
    const double unseen_rounding = kEpsilon * call_.scale[i] * (length / call_.duration + 1e-4);
    tolerance_[i] = kTolerance * motion_[i] + kRoundingGain * rounding[i] + kEpsilon * std::abs(state[i]) +
                    unseen_rounding;
  }
}

double Extrapolation::weigh_error(const double* error) {
  double largest = 0;
  for (int i = 0; i < shape_.states; ++i) {
    const double ratio = std::abs(error[i]) / tolerance_[i];
    if (ratio <= largest) continue;
    largest = std::isnan(ratio) ? HUGE_VAL : ratio;
    worst_state_ = i;
  }
  return largest;
}

double Extrapolation::estimate_error(int count, const double* rates, double length) {
  double* best = table_[count - 1];
  // No Euler step looks at the start, so all would miss a kink before the first one's end. The rates that
  // they imply for the start show it.
  for (int i = 0; i < shape_.states; ++i)
    error_[i] = (first_rate_of(best)[i] - length * rates[i]) / (2 * count);
  euler_.damp(error_);
  for (int i = 0; i < shape_.states; ++i)
    error_[i] = std::abs(error_[i]) + std::abs(best[i] - table_[count - 2][i]);
  return weigh_error(error_);
}

// False if extrapolation has left the domain, or carried the state past the zero of a root.
bool Extrapolation::ends_beside_euler(const double* state, double end_time) {
  if (!evaluate_end(state, end_time)) return false;
  for (int j = 0; j < shape_.roots; ++j) {
    if (euler_roots_[j] >= 0 && field_.output(shape_.root(j)) < 0) return false;
  }
  return true;
}

bool Extrapolation::evaluate_end(const double* state, double end_time) {
  for (int i = 0; i < shape_.states; ++i) end_state_[i] = state[i] + result_[i];
  return field_.evaluate(end_state_, end_time) < 0;
}

}  // namespace gnmpc::runtime::adaptive
