#pragma once

#include <complex>
#include <cstddef>
#include <vector>

#include "gnmpc/results.hpp"

namespace gnmpc::checks {

// A matrix's columns, split into a basis and those that are combinations of it.
struct Dependence {
  std::vector<std::size_t> basis;
  std::vector<std::size_t> others;
  Matrix weights;  // column others[j] = Σ weights(i, j) · column basis[i]
};

// By QR with column pivoting. What is left of a column counts as nothing below `tolerance` times the longest.
Dependence find_dependence(const Matrix& matrix, double tolerance);

struct Mode {
  std::complex<double> eigenvalue;
  std::vector<double> components;  // the sizes of its eigenvector's entries
};

std::vector<Mode> find_modes(const Matrix& square);

Matrix product(const Matrix& left, const Matrix& right);

}  // namespace gnmpc::checks
