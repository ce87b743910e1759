#pragma once

#include <span>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::problem {

struct Moments {
  double mean = 0;
  double deviation = 0;
};

// What the plant's tables say about step 0, once the signals and the draws are built.
class FirstStep {
 public:
  explicit FirstStep(Model& model);

  [[nodiscard]] std::span<const double> signals() const { return signals_; }
  // Of an initial value, a noise or a draw. Exact where that is linear in its random numbers.
  Moments moments(Id formula);

 private:
  Id with_draws_written_out(Id formula);

  Model& model_;
  std::vector<double> signals_;
  std::vector<Id> draws_;  // their values, of random numbers alone
};

}  // namespace gnmpc::problem
