#pragma once

#include <span>
#include <vector>

#include "training/task.hpp"

namespace gnmpc::training {

// Coordinates z around some parameters, in which 1 is a step of length 1 for each parameter that is trained.
// A positive weight changes by factors, so that it stays positive and can cross decades.
class SearchSpace {
 public:
  SearchSpace(const Task& task, std::vector<double> centre, std::span<const double> metric);

  [[nodiscard]] std::size_t size() const { return axes_.size(); }
  // Moves z onto the bounds where it lies beyond them, and returns its parameters.
  std::vector<double> parameters_at(std::vector<double>& z) const;

 private:
  struct Axis {
    std::size_t parameter;
    bool by_factors;
    double unit;  // of the parameter, or of its logarithm
  };

  const Task& task_;
  std::vector<double> centre_;
  std::vector<Axis> axes_;
};

}  // namespace gnmpc::training
