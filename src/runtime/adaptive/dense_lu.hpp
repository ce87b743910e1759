#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "kernel/arena.hpp"

namespace gnmpc::runtime::adaptive {

// A matrix in the caller's memory, row by row.
struct Rows {
  double* data;
  int columns;

  Rows(double* values, int width) : data(values), columns(width) {}
  Rows(kernel::Arena& arena, int rows, int width)
      : Rows(arena.take<double>(static_cast<std::size_t>(rows) * width), width) {}

  double* operator[](int row) const { return data + static_cast<std::ptrdiff_t>(row) * columns; }
};

inline void add_multiple(double* target, double factor, const double* source, int size) {
  if (factor == 0) return;
  for (int i = 0; i < size; ++i) target[i] += factor * source[i];
}

// LU without pivoting, so that units do not matter. An unknown whose pivot cancels is left out, and is 0 in
// every solution.
class DenseLu {
 public:
  DenseLu(kernel::Arena& arena, int capacity) : matrix_(arena, capacity, capacity) {}

  [[nodiscard]] const Rows& matrix() const { return matrix_; }

  // A pivot has cancelled if it is at most `cancelled` times the diagonal entry that it came from.
  void factor(int size, double cancelled) {
    size_ = size;
    for (int i = 0; i < size; ++i) {
      double* row = matrix_[i];
      const double diagonal = row[i];
      for (int k = 0; k < i; ++k) {
        row[k] *= matrix_[k][k];
        add_multiple(row + k + 1, -row[k], matrix_[k] + k + 1, size - k - 1);
      }
      row[i] = std::abs(row[i]) > cancelled * std::abs(diagonal) ? 1 / row[i] : 0;
    }
  }

  [[nodiscard]] bool is_left_out(int i) const { return matrix_[i][i] == 0; }

  [[nodiscard]] bool has_positive_determinant() const {
    bool positive = true;
    for (int i = 0; i < size_; ++i) {
      if (is_left_out(i)) return false;
      positive = positive == (matrix_[i][i] > 0);
    }
    return positive;
  }

  // In place, for each column.
  void solve(const Rows& sides) const {
    for (int i = 0; i < size_; ++i) {
      for (int k = 0; k < i; ++k) add_multiple(sides[i], -matrix_[i][k], sides[k], sides.columns);
    }
    for (int i = size_ - 1; i >= 0; --i) {
      for (int k = i + 1; k < size_; ++k) add_multiple(sides[i], -matrix_[i][k], sides[k], sides.columns);
      for (int j = 0; j < sides.columns; ++j) sides[i][j] *= matrix_[i][i];
    }
  }

 private:
  Rows matrix_;  // U's diagonal is stored inverted
  int size_ = 0;
};

}  // namespace gnmpc::runtime::adaptive
