#pragma once

#include <span>

#include "problem/logs/log.hpp"

namespace gnmpc::fitting {

// The logs, one after another, with a row or an entry per step.
struct Data {
  // Steps that follow each other, from an initial state of their own.
  struct Piece {
    std::size_t first, end;
    bool follows_a_gap;
    const problem::Log* log;
  };

  std::vector<Piece> pieces;
  Matrix readings;  // NaN where one is missing
  Matrix inputs;    // then prev(u)
  Matrix signals;
  std::vector<double> times;
  std::vector<std::uint32_t> lines;
  std::vector<double> variances;  // of each measurement's readings; 1 where they do not vary

  [[nodiscard]] std::size_t steps() const { return times.size(); }
};

// The logs must outlive it.
Data join_logs(const problem::Model& model, std::span<const problem::Log> logs);

}  // namespace gnmpc::fitting
