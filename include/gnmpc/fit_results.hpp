#pragma once

#include <string>
#include <vector>

#include "gnmpc/layout.hpp"
#include "gnmpc/results.hpp"

namespace gnmpc {

// How the model follows one measurement.
struct FittedMeasurement {
  std::string name;
  std::string unit;
  double rms = 0;
  // On the last quarter of the data, of a model that was fitted to the rest.
  double held_out_rms = 0;
  double sensor_noise = 0;  // its standard deviation
  // A value for each of FitResult::times. A reading that is missing or wild is NaN, and so is `held_out`
  // before its quarter.
  std::vector<double> readings, model, held_out;
};

struct FitResult {
  // Elements of arrays are "k[0]". The blocks are the names of [fit].
  std::vector<std::string> names;
  std::vector<ParameterBlock> blocks;
  std::vector<double> guesses;
  std::vector<double> values;
  std::vector<double> standard_errors;  // infinite where the data do not determine a number
  // Times independent standard normal numbers, it gives the values' joint error.
  Matrix error_factor;

  std::vector<FittedMeasurement> measurements;  // those that the logs have
  std::vector<double> times;                    // with the logs one after another
  // False for an unstable plant, whose model is compared while the readings correct it.
  bool runs_free = true;
  bool converged = true;
  std::vector<std::string> warnings;
  double seconds = 0;  // without reading and compiling

  std::string fitted_file;  // the paths that were written, if any
  std::string report;
};

}  // namespace gnmpc
