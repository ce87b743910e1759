#pragma once

#include <vector>

#include "training/requirements/constrained_step.hpp"

namespace gnmpc::training::constrained {

struct GuardedProposal {
  std::vector<double> point;
  // Whether it is a move towards a requirement that is broken in the log, or nearly so, and so worth a loss.
  bool mends = false;
};

// The parameters nearest to `target` at which no requirement that holds in the log is predicted to break, and
// those that are broken are mended as far as a step of length `radius` can. The batch ran at `ran`.
GuardedProposal guard_proposal(const Task& task, const Evaluation& batch, const std::vector<double>& ran,
                               const std::vector<double>& target, const std::vector<double>& metric,
                               double radius);

// Each requirement's share or mean at `point`, with all margins moved as its gradient says.
std::vector<double> predict_values(const Task& task, const Evaluation& batch, const std::vector<double>& ran,
                                   const std::vector<double>& point);

}  // namespace gnmpc::training::constrained
