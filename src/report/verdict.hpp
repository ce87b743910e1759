#pragma once

#include <string>

#include "gnmpc/training_results.hpp"
#include "report/rounding.hpp"

namespace gnmpc::reports {

// The returns of the start and the result, and whether they differ by more than chance.
struct Verdict {
  // Chance passes it in one direction once in 44 times.
  static constexpr double kSureErrors = 2;

  double before = 0;
  double after = 0;
  double standard_error = 0;  // of the change
  bool fresh = false;
  std::string basis;  // "200 fresh episodes"
  bool from_one_episode = false;

  [[nodiscard]] bool better() const {
    return !from_one_episode && after - before > kSureErrors * standard_error;
  }
  [[nodiscard]] bool worse() const {
    return !from_one_episode && before - after > kSureErrors * standard_error;
  }
  [[nodiscard]] Change shown(bool as_cost) const {
    return as_cost ? Change(-before, -after, standard_error) : Change(before, after, standard_error);
  }
};

// By the validation, or without one by the two rows' own episodes.
Verdict judge(const TrainingResult& result);

}  // namespace gnmpc::reports
