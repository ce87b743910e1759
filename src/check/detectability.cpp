#include "check/detectability.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "check/linear_algebra.hpp"

namespace gnmpc::checks {
namespace {

using Complex = std::complex<double>;

// A repeated eigenvalue is found only to a root of the rounding error: 1e-8 if it is double.
constexpr double kEigenvalueError = 1e-7;
constexpr double kCancelled = 1e-12;
// Of the largest component: a state with less takes no part in a motion.
constexpr double kInMotion = 0.05;

// Scales rows and columns until each has a largest entry near 1 (Ruiz), so that no unit decides the rank.
void equilibrate(Matrix& matrix) {
  constexpr int kRounds = 10;
  for (int round = 0; round < kRounds; ++round) {
    std::vector<double> rows(matrix.rows);
    std::vector<double> columns(matrix.columns);
    for (std::size_t n = 0; n < matrix.values.size(); ++n) {
      for (double* largest : {&rows[n / matrix.columns], &columns[n % matrix.columns]})
        *largest = std::max(*largest, std::abs(matrix.values[n]));
    }
    for (std::size_t n = 0; n < matrix.values.size(); ++n) {
      if (matrix.values[n] != 0)
        matrix.values[n] /= std::sqrt(rows[n / matrix.columns]) * std::sqrt(columns[n % matrix.columns]);
    }
  }
}

// [A - λI; C] as a real matrix of twice its size.
Matrix hautus_matrix(const Matrix& transition, const Matrix& slopes, Complex eigenvalue) {
  const std::size_t states = transition.rows;
  const std::size_t rows = states + slopes.rows;
  Matrix matrix(2 * rows, 2 * states);
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t j = 0; j < states; ++j) {
      Complex entry = i < states ? transition(i, j) : slopes(i - states, j);
      if (i == j) entry = std::abs(entry - eigenvalue) > kCancelled ? entry - eigenvalue : 0;
      matrix(i, j) = matrix(rows + i, states + j) = entry.real();
      matrix(rows + i, j) = entry.imag();
      matrix(i, states + j) = -entry.imag();
    }
  }
  equilibrate(matrix);
  return matrix;
}

}  // namespace

Motion undetectable_motion(const Matrix& transition, const Matrix& slopes) {
  std::vector<Complex> lasting = {1};
  for (const Mode& mode : find_modes(transition)) {
    const auto is_known = [&](Complex known) { return std::abs(known - mode.eigenvalue) < kEigenvalueError; };
    if (std::abs(mode.eigenvalue) > 1 - kEigenvalueError && mode.eigenvalue.imag() >= 0 &&
        std::ranges::none_of(lasting, is_known))
      lasting.push_back(mode.eigenvalue);
  }
  double growth = 0;
  std::set<std::size_t> states;
  for (const Complex eigenvalue : lasting) {
    const Dependence found = find_dependence(hautus_matrix(transition, slopes, eigenvalue), kEigenvalueError);
    for (std::size_t j = 0; j < found.others.size(); ++j) {
      growth = std::max(growth, std::abs(eigenvalue));
      states.insert(found.others[j] % transition.rows);
      for (std::size_t i = 0; i < found.basis.size(); ++i) {
        if (std::abs(found.weights(i, j)) > kInMotion) states.insert(found.basis[i] % transition.rows);
      }
    }
  }
  return {growth, {states.begin(), states.end()}};
}

Motion dominant_motion(const Matrix& transition) {
  const Mode mode = std::ranges::max(find_modes(transition), {},
                                     [](const Mode& each) { return std::abs(each.eigenvalue); });
  Motion motion{std::abs(mode.eigenvalue)};
  for (std::size_t i = 0; i < mode.components.size(); ++i) {
    if (mode.components[i] > kInMotion * std::ranges::max(mode.components)) motion.states.push_back(i);
  }
  return motion;
}

}  // namespace gnmpc::checks
