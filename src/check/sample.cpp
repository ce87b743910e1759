#include "check/sample.hpp"

#include "rollout/random.hpp"

namespace gnmpc::checks {

// Selection sampling, because a fixed stride could meet the same steps in every episode.
Sample thinned(const Sample& sample, std::size_t count) {
  const rollout::RandomKey key(0);
  Sample chosen;
  for (std::size_t i = 0; i < sample.size(); ++i) {
    const double share = static_cast<double>(count - chosen.size()) / static_cast<double>(sample.size() - i);
    if (key.with(i).uniform() < share) chosen.push_back(sample[i]);
  }
  return chosen;
}

std::vector<Extent> extents(const Sample& sample, std::vector<double> Visit::*part) {
  std::vector<Extent> all((sample.front().*part).size());
  for (const Visit& visit : sample) {
    for (std::size_t i = 0; i < all.size(); ++i)
      all[i] = {std::min(all[i].low, (visit.*part)[i]), std::max(all[i].high, (visit.*part)[i])};
  }
  return all;
}

}  // namespace gnmpc::checks
