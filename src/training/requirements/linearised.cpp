#include "training/requirements/linearised.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gnmpc::training::constrained {
namespace {

double mean_weight(const rollout::RequirementSample& sample) {
  return std::accumulate(sample.weights.begin(), sample.weights.end(), 0.0) /
         static_cast<double>(sample.episodes());
}

// A quantile bends where the units around it move at different rates: by the covariance of their gradients,
// over the tail's scale. The units of one episode are taken together.
void add_bend_of_quantile(const rollout::RequirementSample& sample, Linearised& local) {
  const Matrix scatter = gradient_scatter(sample, local.gradient);
  const double scale = std::max(sample.band.edge + sample.band.high - sample.band.low, 0.01 * local.spread);
  const double mean = mean_weight(sample);
  for (std::size_t episode = 0; episode < scatter.rows; ++episode) {
    if (sample.weights[episode] == 0) continue;
    const double factor = mean / (sample.weights[episode] * static_cast<double>(scatter.rows) * scale);
    for (std::size_t i = 0; i < scatter.columns; ++i) {
      for (std::size_t j = 0; j < scatter.columns; ++j)
        local.curvature(i, j) += factor * scatter(episode, i) * scatter(episode, j);
    }
  }
}

}  // namespace

double reach_of(std::span<const double> gradient, std::span<const double> metric) {
  double reach = 0;
  for (std::size_t i = 0; i < metric.size(); ++i) reach = std::hypot(reach, gradient[i] / metric[i]);
  return reach;
}

double level_of(const Task& task, std::size_t requirement) {
  const double limit = task.requirements[requirement].limit;
  return limit > 0 ? limit : 0.1 / static_cast<double>(task.settings.judging_budget() * task.steps);
}

std::vector<Linearised> linearise(const Task& task, const Evaluation& batch) {
  const std::size_t size = task.start.size();
  std::vector<Linearised> all;
  for (std::size_t k = 0; k < task.requirements.size(); ++k) {
    const rollout::RequirementSample& sample = (*batch.samples)[k];
    const Gauge gauge(task.requirements[k], sample);
    const double level = level_of(task, k);
    Linearised& local =
        all.emplace_back(Linearised{gauge.value(level), gauge.standard_error(level), gauge.spread(),
                                    mean_gradient_of(sample, size), Matrix(size, size)});
    const double weight = mean_weight(sample);
    if (weight == 0) continue;
    std::ranges::transform(sample.curvature.values, local.curvature.values.begin(),
                           [weight](double entry) { return entry / weight; });
    if (task.requirements[k].is_share()) add_bend_of_quantile(sample, local);
    for (std::size_t i = 0; i < size; ++i) {
      if (task.parameters[i].min < task.parameters[i].max) continue;
      local.gradient[i] = 0;
      for (std::size_t j = 0; j < size; ++j) local.curvature(i, j) = local.curvature(j, i) = 0;
    }
  }
  return all;
}

std::vector<double> mean_gradient_of(const rollout::RequirementSample& sample, std::size_t size) {
  const double weight = mean_weight(sample) * static_cast<double>(sample.episodes());
  std::vector<double> gradient(size);
  for (std::size_t n = 0; weight > 0 && n < sample.gradients.size(); ++n)
    gradient[n % size] += sample.gradients[n] / weight;
  return gradient;
}

Matrix gradient_scatter(const rollout::RequirementSample& sample, std::span<const double> gradient) {
  Matrix scatter(sample.weights.size(), gradient.size());
  const double weight = mean_weight(sample);
  for (std::size_t episode = 0; weight > 0 && episode < scatter.rows; ++episode) {
    for (std::size_t i = 0; i < scatter.columns; ++i)
      scatter(episode, i) =
          (sample.gradients[episode * scatter.columns + i] - sample.weights[episode] * gradient[i]) / weight;
  }
  return scatter;
}

std::vector<rollout::Band> bands_for(const Task& task, const RequirementSamples& samples,
                                     std::span<const double> shifts) {
  std::vector<rollout::Band> bands;
  for (std::size_t k = 0; k < samples.size(); ++k)
    bands.push_back(
        Gauge(task.requirements[k], samples[k]).band(level_of(task, k), shifts.empty() ? 0 : shifts[k]));
  return bands;
}

bool missed_its_bands(const Task& task, const RequirementSamples& samples) {
  // A band that is off by its own edge still has this much in common with the right one.
  constexpr double kLeastOverlap = 0.2;
  const std::vector<rollout::Band> right = bands_for(task, samples);
  for (std::size_t k = 0; k < samples.size(); ++k) {
    if (!task.requirements[k].is_share()) continue;
    double wanted = 0;
    double shared = 0;
    for (const double margin : samples[k].margins) {
      wanted += right[k].weight(margin);
      shared += std::min(right[k].weight(margin), samples[k].band.weight(margin));
    }
    if (shared < kLeastOverlap * wanted) return true;
  }
  return false;
}

}  // namespace gnmpc::training::constrained
