#pragma once

#include "problem/model.hpp"

namespace gnmpc::problem {

// Whether the equations' Jacobian is singular for the problem's numbers, wherever the variables are tried.
bool is_always_singular(Model& model, std::span<const Id> residuals, std::span<const Id> unknowns);

// Gaussian elimination on columns as they come.
class ColumnBasis {
 public:
  // An entry that cancels to the share `rounding` of itself counts as 0.
  explicit ColumnBasis(double rounding) : rounding_(rounding) {}

  // Keeps the column, and returns true, unless it is a combination of those kept.
  bool add(std::vector<double> column);

 private:
  double rounding_;
  std::vector<std::pair<std::size_t, std::vector<double>>> columns_;  // each with its pivot's row
};

// From 0.5 to 1.5, and in no simple relation to those of other numbers.
double generic_value(std::size_t number);

}  // namespace gnmpc::problem
