#include "fit/descent.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace gnmpc::fitting {
namespace {

// Of the readings' variance. Below it the integrator's error shows, not a sensor's.
constexpr double kLeastVariance = 1e-12;
constexpr double kLeastDamping = 1e-10;
constexpr int kMostTrials = 10;

struct Step {
  Point point;
  double decrease;  // that it predicts
};

// A positive number moves by its logarithm, and by no more than a factor of 4.5.
double moved(const problem::FittedNumber& number, double value, double change) {
  const double next =
      number.min >= 0 && value > 0 ? value * std::exp(std::clamp(change / value, -1.5, 1.5)) : value + change;
  return std::clamp(next, number.min, number.max);
}

// The pieces' starts are eliminated one by one, so the work grows only linearly with their number.
Step damped_step(const FittedPlant& plant, const Point& from, const std::vector<Eigen::MatrixXd>& normal,
                 double damping) {
  const Eigen::Index p = from.numbers.size();
  const Eigen::Index n = from.starts.rows();
  Eigen::MatrixXd reduced = Eigen::MatrixXd::Zero(p, p);
  Eigen::VectorXd side = Eigen::VectorXd::Zero(p);
  std::vector<Eigen::MatrixXd> eliminated;
  Step step{from, 0};
  for (const Eigen::MatrixXd& lower : normal) {
    const Eigen::MatrixXd sums = lower.selfadjointView<Eigen::Lower>();
    const Eigen::MatrixXd& solved =
        eliminated.emplace_back(start_block(plant, sums, damping).ldlt().solve(sums.middleRows(p, n)));
    const Eigen::MatrixXd rest = sums.topRows(p) - sums.block(0, p, p, n) * solved;
    reduced += rest.leftCols(p);
    reduced.diagonal() += damping * sums.diagonal().head(p);
    side += rest.col(p + n);
    step.decrease += sums.col(p + n).segment(p, n).dot(solved.col(p + n));
  }
  for (Eigen::Index j = 0; j < p; ++j) {
    const problem::FittedNumber& number = plant.numbers[static_cast<std::size_t>(j)];
    // A positive number only ever nears 0.
    const bool at_min = from.numbers(j) <= number.min + (number.min == 0 ? 1e-9 * number.guess : 0);
    const bool is_held = (at_min && side(j) < 0) || (from.numbers(j) >= number.max && side(j) > 0);
    if (!is_held && reduced(j, j) > 0) continue;
    reduced.row(j).setZero();
    reduced.col(j).setZero();
    reduced(j, j) = 1;
    side(j) = 0;
  }
  const Eigen::VectorXd change = reduced.ldlt().solve(side);
  step.decrease += side.dot(change);
  for (Eigen::Index j = 0; j < p; ++j)
    step.point.numbers(j) = moved(plant.numbers[static_cast<std::size_t>(j)], from.numbers(j), change(j));
  for (Eigen::Index piece = 0; const Eigen::MatrixXd& solved : eliminated)
    step.point.starts.col(piece++) += solved.col(p + n) - solved.leftCols(p) * change;
  return step;
}

struct Descent {
  Candidate* candidate;
  double damping = 1e-3;
  bool done = false;
  Variances variances = {};
  Corrections corrections = {};
  Pass pass = {};
  double promise = 0;
  Point trial = {};
};

void linearise(const Subject& subject, std::vector<Descent>& descents, const Effort& effort, int iteration) {
  std::vector<Pass> passes;
  for (Descent& descent : descents) {
    descent.variances = variances_of(subject.data, *descent.candidate);
    passes.push_back({&descent.candidate->point, &descent.corrections, &descent.variances, true, false,
                      effort.counted_steps});
  }
  run_passes(subject, passes);
  for (std::size_t i = 0; Descent & descent : descents) {
    Candidate& candidate = *descent.candidate;
    descent.pass = std::move(passes[i++]);
    const double before = candidate.deviance;
    adapt_variances(subject.data, descent.pass, candidate);
    candidate.failed_step = descent.pass.failed_step;
    descent.done = !std::isfinite(candidate.deviance);
    if (descent.done) continue;
    for (std::size_t j = 0; effort.adapts_state_variances && iteration < 3 && j < subject.plant.states(); ++j)
      candidate.state_variances[j] =
          std::max(descent.pass.state_variances[j], 1e-6 * candidate.state_variances[j]);
    descent.promise = damped_step(subject.plant, candidate.point, descent.pass.normal, 1e-8).decrease;
    // Along a valley that never ends, the promise stays while the gains die away.
    const bool has_stalled = std::abs(before - candidate.deviance) < 0.01 * effort.tolerance;
    candidate.converged = iteration > 0 && (descent.promise < effort.tolerance || has_stalled);
    descent.done = candidate.converged || iteration == effort.iterations;
  }
}

// One that comes this close to a better one would only follow it.
void drop_followers(std::span<const Candidate> all, std::vector<Descent>& descents) {
  constexpr double kClose = 0.03;
  for (Descent& descent : descents) {
    Candidate& own = *descent.candidate;
    const auto leads = [&](const Candidate& other) {
      return other.noise_ratio == own.noise_ratio && other.deviance < own.deviance &&
             ((other.point.numbers - own.point.numbers).array().abs() <=
              kClose * own.point.numbers.array().abs())
                 .all();
    };
    if (std::ranges::none_of(all, leads)) continue;
    own.deviance = problem::kInfinity;
    descent.done = true;
  }
}

void take_steps(const Subject& subject, std::vector<Descent>& descents, const Effort& effort, int iteration) {
  std::vector<Descent*> trying;
  for (Descent& descent : descents) trying.push_back(&descent);
  for (int trial = 0; trial < kMostTrials && !trying.empty(); ++trial) {
    std::vector<Pass> passes;
    for (Descent* descent : trying) {
      descent->trial =
          damped_step(subject.plant, descent->candidate->point, descent->pass.normal, descent->damping).point;
      passes.push_back({.point = &descent->trial,
                        .corrections = &descent->corrections,
                        .counted_steps = effort.counted_steps});
    }
    run_passes(subject, passes);
    std::vector<Descent*> rejected;
    for (std::size_t i = 0; Descent * descent : trying) {
      const bool is_better = passes[i++].cost < descent->pass.cost;
      if (is_better) descent->candidate->point = descent->trial;
      if (!is_better) rejected.push_back(descent);
      descent->damping =
          is_better ? std::max(descent->damping / 8, kLeastDamping) : std::max(descent->damping * 10, 1e-6);
    }
    trying = std::move(rejected);
  }
  // No step helps: at a kink or at the limit of rounding. Its first pass had stale weights, so that one gets
  // another.
  for (Descent* descent : trying) {
    descent->done = iteration > 0;
    descent->damping = 1e-3;
    descent->candidate->converged = descent->promise < 10;
  }
}

}  // namespace

Variances variances_of(const Data& data, const Candidate& candidate) {
  Variances variances{candidate.sensor_variances, candidate.state_variances};
  double least = problem::kInfinity;
  for (std::size_t k = 0; k < data.variances.size(); ++k)
    least = std::min(least, variances.sensor[k] / data.variances[k]);
  for (double& variance : variances.process) variance *= candidate.noise_ratio * least;
  return variances;
}

void adapt_variances(const Data& data, const Pass& pass, Candidate& candidate) {
  candidate.deviance = std::isfinite(pass.cost) ? pass.log_variances : problem::kInfinity;
  for (std::size_t k = 0; k < pass.counts.size() && std::isfinite(pass.cost); ++k) {
    double& variance = candidate.sensor_variances[k];
    if (pass.counts[k] == 0) continue;
    const double factor =
        std::max(pass.squares[k] / pass.counts[k], kLeastVariance * data.variances[k] / variance);
    variance *= factor;
    candidate.deviance += pass.counts[k] * std::log(factor) + pass.squares[k] / factor;
  }
  if (!std::isfinite(candidate.deviance)) candidate.deviance = problem::kInfinity;
}

Eigen::MatrixXd start_block(const FittedPlant& plant, const Eigen::MatrixXd& normal, double damping) {
  // No start is taken to be further off than this many times its size.
  constexpr double kFarthest = 1e3;
  const auto p = std::ssize(plant.numbers);
  const auto n = static_cast<Eigen::Index>(plant.states());
  Eigen::MatrixXd block = normal.block(p, p, n, n).selfadjointView<Eigen::Lower>();
  for (Eigen::Index i = 0; i < n; ++i)
    block(i, i) +=
        (damping + 1e-13) * block(i, i) + std::pow(kFarthest * plant.sizes[static_cast<std::size_t>(i)], -2);
  return block;
}

void descend(const Subject& subject, std::span<Candidate> candidates, const Effort& effort) {
  std::vector<Descent> descents;
  for (Candidate& candidate : candidates) descents.push_back({&candidate});
  for (int iteration = 0; !descents.empty(); ++iteration) {
    linearise(subject, descents, effort, iteration);
    drop_followers(candidates, descents);
    std::erase_if(descents, [](const Descent& descent) { return descent.done; });
    take_steps(subject, descents, effort, iteration);
    std::erase_if(descents, [](const Descent& descent) { return descent.done; });
  }
}

}  // namespace gnmpc::fitting
