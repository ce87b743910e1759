#pragma once

#include "fit/predictor.hpp"

// Levenberg and Marquardt's method on the residuals, from several points at once.
namespace gnmpc::fitting {

// Process noise relative to sensor noise, each in its quantity's own variance. Its root is roughly the
// filter's gain.
constexpr double kFreeRun = 1e-14;

struct Candidate {
  Point point;
  double noise_ratio = kFreeRun;
  std::vector<double> sensor_variances;
  std::vector<double> state_variances;   // the shape of the process noise
  double deviance = problem::kInfinity;  // -2 log likelihood
  bool converged = false;
  std::size_t failed_step = 0;
  Eigen::VectorXd ratio_effect =
      {};  // how a standard error of the noise ratio moves the numbers, if that is estimated
};

Variances variances_of(const Data& data, const Candidate& candidate);

// Sets the sensors' variances to what the residuals of this pass show, and the deviance to match.
void adapt_variances(const Data& data, const Pass& pass, Candidate& candidate);

struct Effort {
  int iterations;
  double tolerance;  // of the deviance; 1 is a standard error's worth
  bool adapts_state_variances = false;
  std::size_t counted_steps = ~std::size_t{0};
};

void descend(const Subject& subject, std::span<Candidate> candidates, const Effort& effort);

// Of a piece's normal equations, the block of its start. It is invertible also where the data say nothing of
// a state.
Eigen::MatrixXd start_block(const FittedPlant& plant, const Eigen::MatrixXd& normal, double damping);

}  // namespace gnmpc::fitting
