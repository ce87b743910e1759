#pragma once

#include <Eigen/Core>
#include <span>

#include "fit/data.hpp"
#include "fit/fitted_plant.hpp"
#include "runtime/jit/kernel.hpp"

// Runs the model along the data, with the readings correcting it as in a Kalman filter. With next to no
// process noise a stable plant runs free, and an unstable one gets the least correction that holds it.
namespace gnmpc::fitting {

struct Subject {
  const FittedPlant& plant;
  const runtime::Kernel& kernel;
  Data& data;
  int threads;
};

// The unknowns.
struct Point {
  Eigen::VectorXd numbers;
  Eigen::MatrixXd starts;  // a column of states for each piece
};

struct Variances {
  std::vector<double> sensor, process;
};

// The gain and the weight of each reading. Held fixed, they make the cost a sum of squares with exact slopes.
struct Corrections {
  std::vector<double> gains;    // [step][measurement][state]
  std::vector<double> weights;  // [step][measurement]: 1 / √(variance of the residual)
};

// One run along all the data.
struct Pass {
  const Point* point;
  // With variances it finds the corrections, and otherwise it uses them. With neither the model runs free.
  Corrections* corrections = nullptr;
  const Variances* variances = nullptr;
  bool differentiates = false;
  bool keeps_steps = false;
  std::size_t counted_steps = ~std::size_t{0};  // later residuals add nothing to the sums

  // The results. Residuals count in their standard deviations.
  double cost = 0;  // the sum of their squares; infinite if the model is not finite
  double log_variances = 0;
  std::vector<double> squares = {}, counts = {};  // by measurement
  std::vector<double> state_variances = {};
  // For each piece, [J e]ᵀ [J e] in its lower triangle. J's columns are the numbers, then the piece's start.
  std::vector<Eigen::MatrixXd> normal = {};
  // If it keeps steps: [step][measurement], and for the slopes then J's columns.
  std::vector<double> predictions = {}, slopes = {};
  std::size_t failed_step = 0;
};

// A pass in each lane.
void run_passes(const Subject& subject, std::span<Pass> passes);

// [plant.initial] at these numbers, with each state that is measured at its first reading.
Eigen::MatrixXd guess_starts(const Subject& subject, const Eigen::VectorXd& numbers);

// The state that a measurement is, if it is just one.
std::optional<std::size_t> measured_state(const FittedPlant& plant, std::size_t measurement);

}  // namespace gnmpc::fitting
