#pragma once

#include <span>
#include <vector>

#include "rollout/observer_pack.hpp"

namespace gnmpc::black_box {

// Where the estimator takes a plant to have been, of which it has only readings. The estimate alone would
// hide a badly tuned observer's error from the reward. So it is moved, as little as possible, until it
// explains the readings. Their noise is independent of all earlier actions, and adds no bias.
class BelievedState {
 public:
  BelievedState(const problem::Model& model, std::span<const double> parameters);

  // After the pack's step. The estimate itself where the moved one is outside the model's domain.
  std::vector<double> operator()(const rollout::ObserverPack& pack, std::size_t lane,
                                 std::span<const double> input, double time, std::span<const double> signals);

 private:
  bool is_defined(std::span<const double> state, std::span<const double> input, double time,
                  std::span<const double> signals);

  const problem::Model& model_;
  std::span<const double> parameters_;
  std::vector<double> sizes_;
  expression::Program equations_;
};

}  // namespace gnmpc::black_box
