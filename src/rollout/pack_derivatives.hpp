#pragma once

#include "rollout/closed_loop.hpp"
#include "rollout/tally.hpp"

namespace gnmpc::rollout {

// The return's derivatives in one pack, an episode in each lane.
class PackDerivatives {
 public:
  PackDerivatives(const Request& request, std::size_t parameters, int width);

  void clear() const;
  // Adds the first `lanes` to the tally, or a fault if they are not finite.
  void add_to(Tally& tally, std::int64_t pack, std::size_t lanes) const;

  runtime::LaneArray gradient, gauss_newton, newton_term;

 private:
  const Request& request_;
  int width_;
};

}  // namespace gnmpc::rollout
