#pragma once

#include <span>

#include "gnmpc/results.hpp"

namespace gnmpc::rollout {

inline std::span<const double> row_of(const Matrix& matrix, std::size_t row) {
  return std::span(matrix.values).subspan(row * matrix.columns, matrix.columns);
}

}  // namespace gnmpc::rollout
