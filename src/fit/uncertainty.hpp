#pragma once

#include "fit/descent.hpp"

namespace gnmpc::fitting {

struct Uncertainty {
  Eigen::MatrixXd factor;  // of the covariance, in the directions that the data determine
  std::vector<double> standard_errors;
  // Numbers that can change together with no effect on the fit, and those that can with little.
  std::vector<std::vector<std::size_t>> undetermined, entangled;
  std::vector<double>
      white_shares;  // of each measurement's residual variance, what earlier residuals do not predict
};

// A sandwich estimate, with the residuals' correlation from an autoregression. The pass kept its steps and
// slopes.
Uncertainty estimate_uncertainty(const Subject& subject, const Pass& pass,
                                 const Eigen::VectorXd& ratio_effect);

}  // namespace gnmpc::fitting
