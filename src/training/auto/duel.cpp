#include "training/auto/duel.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

namespace gnmpc::training {
namespace {

constexpr double kWithoutBound = std::numeric_limits<double>::infinity();

PairedGain plain_gain(std::span<const double> gains) {
  const auto count = static_cast<double>(gains.size());
  PairedGain gain{.mean = std::accumulate(gains.begin(), gains.end(), 0.0) / count,
                  .episodes = std::ssize(gains)};
  for (const double one : gains) gain.standard_error = std::hypot(gain.standard_error, one - gain.mean);
  gain.standard_error /= std::sqrt(count * std::max(count - 1, 1.0));
  gain.sureness = gain.mean == 0 ? 0 : gain.mean / gain.standard_error;
  return gain;
}

}  // namespace

PairedGain paired_gain(std::span<const double> gains) {
  PairedGain gain = plain_gain(gains);
  const double sign = gain.mean < 0 ? -1 : 1;
  std::vector<double> cut;
  for (const double one : gains) cut.push_back(sign * one);
  std::ranges::sort(cut);
  const std::size_t last_kept = (3 * cut.size() - 1) / 4;
  std::fill(cut.begin() + static_cast<std::ptrdiff_t>(last_kept), cut.end(), cut[last_kept]);
  gain.sureness = sign * std::max(sign * gain.sureness, plain_gain(cut).sureness);
  return gain;
}

Duel duel(Trials& trials, const std::vector<double>& challenger, const std::vector<double>& holder,
          double failed_share, std::int64_t least, std::int64_t most) {
  const std::array sets = {challenger, holder};
  std::vector<double> gains;
  Duel result;
  for (std::int64_t count = std::min(least, most); count > 0 && std::abs(result.gain.sureness) < kDecisive;
       count = std::min(result.gain.episodes, most - result.gain.episodes)) {
    const std::vector<Evaluation> found = trials.compare(sets, count, failed_share);
    if (found[0].returns.empty() && found[1].returns.empty()) break;
    if (found[0].returns.empty()) return {{-kWithoutBound, 0, -kWithoutBound, count}};
    result.challenger = scale_of(found[0]);
    if (found[1].returns.empty()) return {{kWithoutBound, 0, kWithoutBound, count}, result.challenger};
    std::ranges::transform(found[0].returns, found[1].returns, std::back_inserter(gains), std::minus{});
    result.gain = paired_gain(gains);
  }
  return result;
}

}  // namespace gnmpc::training
