#include "training/auto/climb_rules.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gnmpc::training {
namespace {

// A step of size 1 changes the controller's equations by as much as they vary along the closed loop.
constexpr double kFirstRadius = 0.5;
constexpr double kLargestRadius = 1;
// A loop that comes to rest hardly varies. Without this limit the steps would shrink to nothing on the way
// there.
constexpr double kMetricGrowth = 10;
// A shortfall counts as far as it exceeds so many standard errors.
constexpr double kBenefitOfDoubt = 1.2;

// The mean size of the episodes' gradients over their median size.
constexpr double kSwamped = 5;
constexpr double kEven = 2;
constexpr int kSwampedBatchesToDamp = 2;
constexpr double kLeastDamping = 0.1;
constexpr double kStaleCurvature = 20;
// So short a step falls short through a wrong slope, not through curvature.
constexpr double kShortStep = 0.05;

double spread_of(const Evaluation& batch) {
  return batch.standard_error * std::sqrt(static_cast<double>(batch.returns.size()));
}

// A parameter that the equations did not reveal is measured by its curvature, and failing that by its slope.
std::vector<double> complete_metric(std::vector<double> metric, const Belief& belief,
                                    const Evaluation& batch) {
  const double size = spread_of(batch) > 0 ? spread_of(batch) : std::abs(batch.mean_return);
  for (std::size_t i = 0; i < metric.size(); ++i) {
    for (const double other :
         {std::sqrt(std::abs(belief.curvature(i, i)) / size), std::abs(belief.gradient[i]) / size, 1.0}) {
      if (!std::isnormal(metric[i])) metric[i] = other;
    }
  }
  return metric;
}

double stiffness(const Matrix& curvature, std::span<const double> metric) {
  double sum = 0;
  for (std::size_t i = 0; i < metric.size(); ++i) sum += std::abs(curvature(i, i)) / metric[i] / metric[i];
  return sum;
}

void adapt_damping(AutoState& state, double most) {
  const Matrix& gradients = state.episode_gradients;
  std::vector<double> sizes;
  for (std::size_t episode = 0; episode < gradients.rows; ++episode) {
    double squares = 0;
    for (std::size_t i = 0; i < gradients.columns; ++i)
      squares += std::pow(gradients(episode, i) / state.metric[i], 2);
    if (squares > 0) sizes.push_back(std::sqrt(squares));
  }
  if (sizes.empty()) return;
  std::ranges::sort(sizes);
  const double median = 0.5 * (sizes[sizes.size() / 2] + sizes[(sizes.size() - 1) / 2]);
  const double unevenness =
      std::accumulate(sizes.begin(), sizes.end(), 0.0) / static_cast<double>(sizes.size()) / median;
  state.swamped_batches = unevenness > kSwamped ? state.swamped_batches + 1 : 0;
  if (state.swamped_batches >= kSwampedBatchesToDamp) {
    state.damping = std::min(most, std::max(0.6 * state.damping, kLeastDamping));
    ++state.damping_alarms;
  } else if (unevenness < kEven && state.damping_alarms > 0) {
    state.damping += (most - state.damping) * 0.05 / std::pow(state.damping_alarms, 2);
  }
}

void settle(AutoState& state, std::vector<double> point, const Evaluation& batch, std::vector<double> metric,
            double most_damping) {
  state.point = std::move(point);
  state.metric = complete_metric(std::move(metric), state.belief, batch);
  if (state.first_metric.empty()) state.first_metric = state.metric;
  for (std::size_t i = 0; i < state.metric.size(); ++i)
    state.metric[i] = std::min(state.metric[i], kMetricGrowth * state.first_metric[i]);
  state.returns = batch.returns;
  state.episode_gradients = batch.episode_gradients;
  state.spread = spread_of(batch);
  state.failed_share =
      static_cast<double>(batch.failed_solves) / static_cast<double>(std::max<std::int64_t>(batch.solves, 1));
  state.rejections = 0;
  adapt_damping(state, most_damping);
}

// A step is not blamed for less than it promised, nor for less than the noise costs anyway.
double tolerance(const Proposal& proposal) { return std::max(proposal.gain, proposal.noise); }

double sure_shortfall(const Outcome& outcome) {
  return outcome.shortfall - kBenefitOfDoubt * outcome.standard_error;
}

bool fell_short(const Proposal& proposal, const Outcome& outcome) {
  return sure_shortfall(outcome) > 0.7 * tolerance(proposal);
}

}  // namespace

AutoState first_state(std::vector<double> point, const Evaluation& batch, std::vector<double> metric,
                      double most_damping) {
  AutoState state{.belief = belief_of(batch), .radius = kFirstRadius, .damping = most_damping};
  settle(state, std::move(point), batch, std::move(metric), most_damping);
  return state;
}

void move_state(AutoState& state, std::vector<double> point, const Evaluation& batch, const Matrix& response,
                std::vector<double> metric, double most_damping) {
  std::vector<double> step(point.size());
  std::ranges::transform(point, state.point, step.begin(), std::minus{});
  // One exploding episode would otherwise hold every step back for dozens of batches.
  const bool stale = stiffness(state.belief.curvature, state.metric) >
                     kStaleCurvature * stiffness(batch.gauss_newton, state.metric);
  state.belief = stale ? belief_of(batch) : pool(state.belief, step, response, belief_of(batch));
  settle(state, std::move(point), batch, std::move(metric), most_damping);
}

Outcome paired_outcome(const AutoState& state, const Proposal& proposal, const Evaluation& batch,
                       std::size_t count, bool own_gradients) {
  const auto share = 1 / static_cast<double>(count);
  Outcome outcome;
  std::vector<double> shortfalls;
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t before = state.returns.size() - count + k;
    const double* gradient = &state.episode_gradients.values[before * proposal.step.size()];
    const double own =
        std::inner_product(proposal.step.begin(), proposal.step.end(), gradient, -0.5 * proposal.bend);
    const double gain = batch.returns[k] - state.returns[before];
    shortfalls.push_back((own_gradients ? own : proposal.gain) - gain);
    outcome.gain += share * gain;
    outcome.shortfall += share * shortfalls.back();
  }
  double squares = 0;
  for (const double shortfall : shortfalls) squares += std::pow(shortfall - outcome.shortfall, 2);
  outcome.standard_error = std::sqrt(share * squares / std::max(static_cast<double>(count) - 1, 1.0));
  return outcome;
}

// The slopes at both ends tell the gain far more sharply than the returns do, unless the return jumps on the
// way.
Outcome unpaired_outcome(const AutoState& state, const Proposal& proposal, const HistoryRow& before,
                         const Evaluation& batch) {
  constexpr double kSureJump = 3;  // standard errors
  Outcome outcome;
  for (const Belief& belief : {state.belief, belief_of(batch)}) {
    outcome.gain +=
        0.5 * std::inner_product(proposal.step.begin(), proposal.step.end(), belief.gradient.begin(), 0.0);
    outcome.standard_error =
        std::hypot(outcome.standard_error, 0.5 * standard_error_along(belief, proposal.step));
  }
  const double difference = batch.mean_return - before.mean_return;
  const double error = std::hypot(batch.standard_error, before.standard_error);
  if (difference + kSureJump * error < outcome.gain) outcome = {.gain = difference, .standard_error = error};
  outcome.shortfall = proposal.gain - outcome.gain;
  return outcome;
}

bool did_harm(const AutoState& state, const Proposal& proposal, const Outcome& outcome) {
  return outcome.gain < 0 && (sure_shortfall(outcome) > tolerance(proposal) ||
                              -outcome.gain > state.spread + tolerance(proposal));
}

double damping_after(const AutoState& state, const Proposal& proposal, const Outcome& outcome,
                     double most_damping) {
  return proposal.size < kShortStep && fell_short(proposal, outcome) ? 0.5 * (state.damping + most_damping)
                                                                     : state.damping;
}

double radius_after_rejection(const AutoState& state, const Proposal& proposal) {
  return std::clamp(proposal.size / 3, state.radius / 10, state.radius);
}

double radius_after_acceptance(const AutoState& state, const Proposal& proposal, const Outcome& outcome) {
  if (fell_short(proposal, outcome)) return std::clamp(proposal.size / 2, state.radius / 4, state.radius);
  if (proposal.on_edge && outcome.shortfall < 0.4 * tolerance(proposal))
    return std::min(2 * state.radius, kLargestRadius);
  return state.radius;
}

}  // namespace gnmpc::training
