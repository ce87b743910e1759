#pragma once

#include <span>
#include <vector>

#include "gnmpc/results.hpp"

namespace gnmpc::training {

// A symmetric matrix as V diag(values) Vᵀ.
struct Spectrum {
  std::vector<double> values;
  Matrix vectors;  // Vᵀ: a row per eigenvector

  // Vᵀ x and V y.
  [[nodiscard]] std::vector<double> to_eigenbasis(std::span<const double> x) const;
  [[nodiscard]] std::vector<double> from_eigenbasis(std::span<const double> y) const;
  [[nodiscard]] Matrix to_matrix() const;
};

// Of the matrix's symmetric part. Throws ComputationError if it is not finite.
Spectrum decompose(const Matrix& matrix);

constexpr double kSmallestCurvature = 1e-8;
constexpr double kLargestCurvature = 1e8;

// Each eigenvalue λ replaced by −|λ|, clipped in size: a curvature whose Newton step always climbs.
Spectrum negative_definite(Spectrum spectrum);

}  // namespace gnmpc::training
