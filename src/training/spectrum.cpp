#include "training/spectrum.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "gnmpc/error.hpp"

namespace gnmpc::training {

std::vector<double> Spectrum::to_eigenbasis(std::span<const double> x) const {
  std::vector<double> y(values.size());
  for (std::size_t k = 0; k < y.size(); ++k) {
    y[k] = std::inner_product(x.begin(), x.end(), &vectors.values[k * vectors.columns], 0.0);
  }
  return y;
}

std::vector<double> Spectrum::from_eigenbasis(std::span<const double> y) const {
  std::vector<double> x(values.size());
  for (std::size_t k = 0; k < y.size(); ++k) {
    for (std::size_t i = 0; i < x.size(); ++i) x[i] += y[k] * vectors(k, i);
  }
  return x;
}

// Plain loops, because Eigen's products are blocked by the CPU's cache sizes: their bits could differ
// between the ranks of a job, or after resuming on another machine.
Matrix Spectrum::to_matrix() const {
  const std::size_t size = values.size();
  Matrix matrix(size, size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t k = 0; k < size; ++k) {
      const double weight = values[k] * vectors(k, i);
      for (std::size_t j = 0; j < size; ++j) matrix(i, j) += weight * vectors(k, j);
    }
  }
  return matrix;
}

Spectrum decompose(const Matrix& matrix) {
  const auto size = static_cast<Eigen::Index>(matrix.rows);
  const Eigen::Map<const Eigen::MatrixXd> map(matrix.values.data(), size, size);
  const Eigen::MatrixXd symmetric = 0.5 * (map + map.transpose());
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(symmetric);
  if (solver.info() != Eigen::Success || !solver.eigenvalues().allFinite()) {
    throw ComputationError("the return's curvature is not finite");
  }

  Spectrum spectrum{std::vector<double>(matrix.rows), Matrix(matrix.rows, matrix.rows)};
  std::copy_n(solver.eigenvalues().data(), size, spectrum.values.begin());
  // Eigen stores column by column, so its V is our Vᵀ.
  std::copy_n(solver.eigenvectors().data(), size * size, spectrum.vectors.values.begin());
  return spectrum;
}

Spectrum negative_definite(Spectrum spectrum) {
  for (double& value : spectrum.values) {
    value = -std::clamp(std::abs(value), kSmallestCurvature, kLargestCurvature);
  }
  return spectrum;
}

}  // namespace gnmpc::training
