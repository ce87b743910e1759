#include "training/auto/retreat.hpp"

#include <algorithm>
#include <cmath>

#include "training/auto/duel.hpp"

namespace gnmpc::training {
namespace {

// They find the edge to a sixteenth of the way, or for a weight of its decades.
constexpr int kBisections = 4;
// Solves that agree do so to 1e-10, and a closed loop may amplify that.
constexpr double kSameLoop = 1e-7;

bool same_loop(const Matrix& first, const Matrix& second) {
  if (first.rows != second.rows) return false;
  for (std::size_t column = 0; column < first.columns; ++column) {
    double size = 0;
    double gap = 0;
    for (std::size_t row = 0; row < first.rows; ++row) {
      size = std::max(size, std::abs(first(row, column)));
      gap = std::max(gap, std::abs(first(row, column) - second(row, column)));
    }
    if (gap > kSameLoop * size) return false;
  }
  return true;
}

bool is_as_good(const Evaluation& base, const std::optional<Evaluation>& trial,
                std::optional<double> free_loss) {
  if (!trial || trial->returns.empty() || trial->failed_solves > base.failed_solves) return false;
  if (!free_loss) return same_loop(base.trajectories.rows, trial->trajectories.rows);
  std::vector<double> gains;
  std::ranges::transform(trial->returns, base.returns, std::back_inserter(gains), std::minus{});
  const PairedGain gain = paired_gain(gains);
  return gain.mean - gain.standard_error >= -*free_loss;
}

// By equal factors between values of one sign, and else by equal steps.
double part_way(double from, double to, double share) {
  if (share == 1) return to;
  return from * to > 0 ? from * std::pow(to / from, share) : from + share * (to - from);
}

}  // namespace

std::vector<double> retreat(Trials& trials, std::vector<double> point, std::span<const std::size_t> suspects,
                            std::optional<double> free_loss, std::int64_t allowed) {
  const std::int64_t count = 2 * trials.unit();
  const std::int64_t limit = trials.spent() + allowed;
  if (suspects.empty() || allowed < 2 * count) return point;
  Batch batch = trials.reserve_episodes(count);
  std::optional<Evaluation> base = trials.run(point, batch);
  if (!base) return point;
  batch.most_failures = base->failed_solves;
  if (free_loss) *free_loss /= static_cast<double>(suspects.size());

  for (const std::size_t i : suspects) {
    const double from = point[i];
    double reached = 0;
    double too_far = 1;
    std::optional<Evaluation> best;
    for (int tries = 0;
         tries <= (free_loss ? kBisections : 0) && reached < 1 && trials.spent() + count <= limit; ++tries) {
      const double share = tries == 0 ? 1 : 0.5 * (reached + too_far);
      point[i] = part_way(from, trials.task().start[i], share);
      std::optional<Evaluation> trial = trials.run(point, batch);
      const bool good = is_as_good(*base, trial, free_loss);
      (good ? reached : too_far) = share;
      if (good) best = std::move(trial);
    }
    point[i] = best ? part_way(from, trials.task().start[i], reached) : from;
    if (best) base = std::move(best);
  }
  return point;
}

}  // namespace gnmpc::training
