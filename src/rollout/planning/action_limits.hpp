#pragma once

#include <span>
#include <string>
#include <vector>

#include "expression/program.hpp"
#include "problem/model.hpp"

namespace gnmpc::rollout {

// The hard limits on the first action itself. The solver leaves them out where that action is given: one that
// lies on a limit would leave the multipliers, and so the value's gradient, undetermined.
class ActionLimits {
 public:
  // The model must outlive this.
  explicit ActionLimits(const problem::Model& model);

  // The limit that the action breaks, in the user's words, or nothing. `signals` begin with those of now.
  std::string broken_by(std::span<const double> action, std::span<const double> state,
                        std::span<const double> parameters, double time, std::span<const double> signals);

 private:
  const problem::Model& model_;
  std::vector<problem::Constraint> constraints_;
  expression::Program residuals_;
};

}  // namespace gnmpc::rollout
