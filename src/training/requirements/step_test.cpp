#include "training/requirements/step_test.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "training/auto/belief.hpp"
#include "training/auto/duel.hpp"

namespace gnmpc::training::constrained {
namespace {

// By episode, the sum whose gradient the batch took, after all margins have been moved back by `shift`.
std::vector<double> band_sums(const Requirement& requirement, const rollout::RequirementSample& sample,
                              const rollout::Band& band, std::size_t episodes, double shift) {
  std::vector<double> sums(episodes);
  auto margin = sample.margins.begin();
  for (std::size_t episode = 0; episode < episodes; ++episode) {
    for (const auto end = margin + std::llround(sample.counts[episode]); margin != end; ++margin)
      sums[episode] += requirement.is_share() ? band.integral(*margin - shift) : *margin - shift;
  }
  return sums;
}

// The shift of all margins that would have changed the band's sum as much as the step did. To first order
// that is exactly what the gradient predicts, which a sample's own quantile is not.
double equal_shift(const Requirement& requirement, const rollout::RequirementSample& before,
                   const rollout::RequirementSample& after, double predicted) {
  const auto total = [&](const rollout::RequirementSample& sample, double shift) {
    const std::vector<double> sums = band_sums(requirement, sample, before.band, before.counts.size(), shift);
    return std::accumulate(sums.begin(), sums.end(), 0.0);
  };
  const double wanted = total(before, 0);
  const double excess = total(after, predicted) - wanted;
  if (excess == 0) return predicted;
  const auto is_past = [&](double shift) { return (total(after, shift) - wanted) * excess <= 0; };
  double near = predicted;
  double width = std::copysign(std::max(0.1 * std::abs(predicted), 1e-3 * before.band.edge), excess);
  for (int doublings = 0; doublings < 60 && !is_past(near + width); ++doublings, width *= 2) near += width;
  for (int halvings = 0; halvings < 20; ++halvings) {
    width /= 2;
    if (!is_past(near + width)) near += width;
  }
  return near;
}

}  // namespace

StepOutcome test_step(const Task& task, const StepProblem& problem, const ConstrainedStep& step,
                      const Evaluation& before, const Evaluation& after) {
  const std::size_t episodes = before.returns.size();
  StepOutcome outcome{.promise = std::max(step.gain, 0.0)};
  std::vector<double> shortfalls;
  for (std::size_t e = 0; e < episodes; ++e) {
    shortfalls.push_back(dot(row_of(before.episode_gradients, e), step.step) - 0.5 * step.bend -
                         (after.returns[e] - before.returns[e]));
  }
  double overshoot = 0;
  for (std::size_t k = 0; k < task.requirements.size(); ++k) {
    const Requirement& requirement = task.requirements[k];
    const Linearised& local = problem.requirements[k];
    const rollout::RequirementSample& earlier = (*before.samples)[k];
    const rollout::RequirementSample& later = (*after.samples)[k];
    const double predicted = local.value + step.shifts[k];
    const double reached = Gauge(requirement, later, episodes).value(level_of(task, k));
    const double possible =
        std::max({std::abs(step.shifts[k]), 0.5 * reach_of(local.gradient, problem.metric) * step.size,
                  1e-4 * yardstick_of(local, problem.metric)});
    const double doubt = 2 * local.standard_error;
    overshoot +=
        std::pow(std::max(0.0, reached - doubt - std::max({predicted, local.value, 0.0})) / possible, 2);
    if (step.multipliers[k] > 0 || reached > 0)
      outcome.miss = std::max(outcome.miss, (std::abs(reached - predicted) - doubt) / possible);

    const double weight =
        std::accumulate(earlier.weights.begin(), earlier.weights.end(), 0.0) / static_cast<double>(episodes);
    if (step.multipliers[k] == 0 || weight == 0) continue;
    // Reaching a limit is worth something, though the Lagrangian is level there.
    outcome.promise += 0.5 * step.multipliers[k] * std::abs(step.shifts[k]);
    const double shift = requirement.is_share() ? equal_shift(requirement, earlier, later, step.shifts[k])
                                                : reached - local.value;
    const double centre = requirement.is_share()
                              ? 0
                              : std::accumulate(earlier.amounts.begin(), earlier.amounts.end(), 0.0) /
                                    (weight * static_cast<double>(episodes));
    const std::vector<double> old_sums = band_sums(requirement, earlier, earlier.band, episodes, centre);
    const std::vector<double> new_sums =
        band_sums(requirement, later, earlier.band, episodes, centre + shift);
    const Matrix scatter = gradient_scatter(earlier, local.gradient);
    for (std::size_t e = 0; e < episodes; ++e) {
      shortfalls[e] += step.multipliers[k] * (shift - step.shifts[k] + (new_sums[e] - old_sums[e]) / weight -
                                              dot(row_of(scatter, e), step.step));
    }
  }
  const PairedGain mean = paired_gain(shortfalls);
  outcome.shortfall = mean.mean + outcome.promise * overshoot;
  outcome.standard_error = episodes > 1 ? mean.standard_error : 0;
  return outcome;
}

std::optional<Secants> find_secants(const Task& task, const StepProblem& problem, const ConstrainedStep& step,
                                    const Evaluation& before, const Evaluation& after) {
  constexpr double kSureErrors = 2;
  const std::size_t episodes = before.returns.size();
  const std::size_t size = step.step.size();
  Secants secants{step.step, Matrix(problem.requirements.size() + 1, size)};
  std::vector<double> along(episodes);
  const auto add = [&](std::size_t row, double multiplier, std::size_t episode, std::size_t i,
                       double change) {
    if (task.parameters[i].min < task.parameters[i].max)
      secants.changes(row, i) += change / static_cast<double>(episodes);
    along[episode] += multiplier * change * step.step[i];
  };
  for (std::size_t n = 0; n < episodes * size; ++n)
    add(0, 1, n / size, n % size, after.episode_gradients.values[n] - before.episode_gradients.values[n]);
  for (std::size_t k = 0; k < problem.requirements.size(); ++k) {
    const rollout::RequirementSample& earlier = (*before.samples)[k];
    rollout::RequirementSample later = (*after.samples)[k];
    later.counts.resize(episodes);
    later.weights.resize(episodes);
    later.gradients.resize(episodes * size);
    const std::vector<double> gradient = mean_gradient_of(later, size);
    const Matrix old_scatter = gradient_scatter(earlier, problem.requirements[k].gradient);
    const Matrix new_scatter = gradient_scatter(later, gradient);
    for (std::size_t n = 0; n < episodes * size; ++n) {
      add(k + 1, -step.multipliers[k], n / size, n % size,
          gradient[n % size] - problem.requirements[k].gradient[n % size] + new_scatter.values[n] -
              old_scatter.values[n]);
    }
  }
  const PairedGain bend = paired_gain(along);
  if (episodes > 1 && std::abs(bend.mean + step.bend) <= kSureErrors * bend.standard_error)
    return std::nullopt;
  return secants;
}

double noise_cost(const StepProblem& problem, const ConstrainedStep& step, const Evaluation& batch) {
  Evaluation lagrangian{.gradient = batch.gradient, .episode_gradients = batch.episode_gradients};
  for (std::size_t k = 0; k < step.multipliers.size(); ++k) {
    const Matrix scatter = gradient_scatter((*batch.samples)[k], problem.requirements[k].gradient);
    for (std::size_t n = 0; n < scatter.values.size(); ++n)
      lagrangian.episode_gradients.values[n] -= step.multipliers[k] * scatter.values[n];
  }
  const Belief belief = belief_of(lagrangian);
  return std::max(dot(step.response.values, belief.covariance.values), 0.0) / (2 * belief.episodes);
}

}  // namespace gnmpc::training::constrained
