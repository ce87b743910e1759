#include "training/auto/belief.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "gnmpc/error.hpp"
#include "training/vectors.hpp"

namespace gnmpc::training {
namespace {

// pᵀMp
double quadratic_form(const Matrix& matrix, std::span<const double> step) {
  double sum = 0;
  for (std::size_t i = 0; i < step.size(); ++i) sum += step[i] * dot(row_of(matrix, i), step);
  return sum;
}

// The model in the units of the metric, divided by `unit` so that its eigenvalues are at most 1 in size.
struct ScaledModel {
  std::vector<double> gradient;
  Spectrum curvature;
  Room room;
  double unit = 0;
};

ScaledModel scale_model(const Belief& belief, std::span<const double> metric, double radius, Room room) {
  ScaledModel model{.gradient = belief.gradient};
  Matrix curvature = belief.curvature;
  for (std::size_t i = 0; i < metric.size(); ++i) {
    model.gradient[i] /= metric[i];
    room.lower[i] *= metric[i];
    room.upper[i] *= metric[i];
    for (std::size_t j = 0; j < metric.size(); ++j) curvature(i, j) = curvature(i, j) / metric[i] / metric[j];
  }
  model.room = std::move(room);
  model.curvature = decompose(curvature);
  model.unit =
      std::max({std::sqrt(dot(model.gradient, model.gradient)) / radius,
                std::abs(model.curvature.values.front()), std::abs(model.curvature.values.back()), 1e-300});
  if (!std::isfinite(model.unit)) throw ComputationError("the gradient is too large to square");
  for (double& entry : model.gradient) entry /= model.unit;
  for (double& value : model.curvature.values) value /= model.unit;
  model.curvature = negative_definite(std::move(model.curvature));
  return model;
}

// s = tr(KC): twice what the noise of a single episode's gradient would cost.
double scatter(const Matrix& response, const Belief& belief) {
  return std::max(dot(response.values, belief.covariance.values), 0.0);
}

}  // namespace

Matrix step_response(const BoundedStep& best, std::span<const double> metric, double unit) {
  Spectrum inverse = best.free_curvature;
  for (double& value : inverse.values)
    value = 1 / (unit * (best.multiplier + std::max(-value, kSmallestCurvature)));
  const Matrix among_free = inverse.to_matrix();
  Matrix response(metric.size(), metric.size());
  for (std::size_t row = 0; row < best.free.size(); ++row) {
    for (std::size_t column = 0; column < best.free.size(); ++column) {
      const std::size_t i = best.free[row];
      const std::size_t j = best.free[column];
      response(i, j) = among_free(row, column) / metric[i] / metric[j];
    }
  }
  return response;
}

Belief belief_of(const Evaluation& batch) {
  const Matrix& gradients = batch.episode_gradients;
  const std::size_t size = batch.gradient.size();
  Belief belief{batch.gradient, batch.gauss_newton, Matrix(size, size), static_cast<double>(gradients.rows)};
  std::vector<double> deviation(size);
  for (std::size_t episode = 0; episode < gradients.rows; ++episode) {
    for (std::size_t i = 0; i < size; ++i) deviation[i] = gradients(episode, i) - batch.gradient[i];
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j) belief.covariance(i, j) += deviation[i] * deviation[j];
    }
  }
  for (double& entry : belief.covariance.values) {
    entry /= std::max(belief.episodes - 1, 1.0);
    if (!std::isfinite(entry)) throw ComputationError("the gradient is too large to square");
  }
  return belief;
}

Proposal propose_step(const Belief& belief, std::span<const double> metric, double radius, const Room& room) {
  const ScaledModel model = scale_model(belief, metric, radius, room);
  const BoundedStep best = bounded_step(model.gradient, model.curvature, radius, model.room);

  Proposal proposal{
      .step = best.step, .size = std::sqrt(dot(best.step, best.step)), .on_edge = best.multiplier > 0};
  for (std::size_t i = 0; i < metric.size(); ++i) proposal.step[i] /= metric[i];
  const std::vector<double> along = model.curvature.to_eigenbasis(best.step);
  for (std::size_t k = 0; k < along.size(); ++k)
    proposal.bend -= model.unit * model.curvature.values[k] * along[k] * along[k];
  proposal.gain = dot(proposal.step, belief.gradient) - 0.5 * proposal.bend;
  proposal.response = step_response(best, metric, model.unit);
  proposal.noise = scatter(proposal.response, belief) / (2 * belief.episodes);
  return proposal;
}

double standard_error_along(const Belief& belief, std::span<const double> step) {
  return std::sqrt(std::max(quadratic_form(belief.covariance, step), 0.0) / belief.episodes);
}

double predicted_gain(const Belief& belief, std::span<const double> step) {
  double gain = dot(step, belief.gradient);
  const Spectrum curvature = decompose(belief.curvature);
  const std::vector<double> along = curvature.to_eigenbasis(step);
  for (std::size_t k = 0; k < along.size(); ++k)
    gain -= 0.5 * std::abs(curvature.values[k]) * along[k] * along[k];
  return gain;
}

// A tolerance leaves about that share of an episode's gradient in doubt, and it may be the same error in all.
double solver_tolerance(const Belief& belief) {
  constexpr double kShareOfNoise = 0.02;
  std::optional<double> least_noise;
  for (std::size_t i = 0; i < belief.gradient.size(); ++i) {
    const double spread = std::sqrt(belief.covariance(i, i));
    const double size = std::hypot(spread, belief.gradient[i]);
    if (size > 0) least_noise = std::min(least_noise.value_or(1), spread / std::sqrt(belief.episodes) / size);
  }
  // A looser one saves the reactor no more, and a tighter one nothing. Few values keep a step's test, which
  // compares two batches, mostly at one accuracy.
  for (const double tolerance : {1e-3, 1e-4, 1e-5}) {
    if (tolerance <= kShareOfNoise * least_noise.value_or(0)) return tolerance;
  }
  return 0;
}

Belief pool(const Belief& past, std::span<const double> step, const Matrix& response, Belief batch) {
  // Carrying a gradient along a step is taken to spoil it by as much as the step changes it.
  const double past_scatter = scatter(response, past);
  const double moved =
      std::max(std::abs(dot(step, past.gradient)), std::abs(quadratic_form(past.curvature, step)));
  const double past_error = past_scatter / past.episodes + moved;
  const double batch_error = scatter(response, batch) / batch.episodes;
  if (!(past_scatter > 0) || !std::isfinite(past_error + batch_error)) return batch;

  // A small batch may seem sure by chance, so it counts as at least half as scattered as the past.
  const double weight =
      past_error / (past_error + std::max(batch_error, 0.5 * past_scatter / batch.episodes));
  const auto mix = [weight](double old, double fresh) { return (1 - weight) * old + weight * fresh; };
  for (std::size_t i = 0; i < step.size(); ++i)
    batch.gradient[i] = mix(past.gradient[i] + dot(row_of(past.curvature, i), step), batch.gradient[i]);
  std::ranges::transform(past.curvature.values, batch.curvature.values, batch.curvature.values.begin(), mix);
  std::ranges::transform(past.covariance.values, batch.covariance.values, batch.covariance.values.begin(),
                         mix);
  batch.episodes =
      1 / ((1 - weight) * (1 - weight) * past_error / past_scatter + weight * weight / batch.episodes);
  return batch;
}

}  // namespace gnmpc::training
