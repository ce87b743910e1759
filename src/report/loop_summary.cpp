#include "report/loop_summary.hpp"

#include <algorithm>
#include <cmath>

namespace gnmpc::reports {
namespace {

// Interpolated between the neighbours, as NumPy does.
double percentile(const std::vector<double>& sorted, double share) {
  const double place = share * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  return std::lerp(sorted[below], sorted[below + 1], place - static_cast<double>(below));
}

}  // namespace

Track with_spread(Track track, const ByEpisode& episodes, std::size_t typical) {
  constexpr double kTail = 0.05;
  track.typical = episodes[typical];
  if (std::ranges::count(episodes, track.typical) == std::ssize(episodes)) return track;
  for (std::size_t step = 0;; ++step) {
    std::vector<double> values;
    for (const std::vector<double>& episode : episodes) {
      if (step < episode.size()) values.push_back(episode[step]);
    }
    if (values.size() < 2) return track;
    std::erase_if(values, [](double value) { return !std::isfinite(value); });
    std::ranges::sort(values);
    track.low.push_back(values.size() < 2 ? NAN : percentile(values, kTail));
    track.high.push_back(values.size() < 2 ? NAN : percentile(values, 1 - kTail));
  }
}

}  // namespace gnmpc::reports
