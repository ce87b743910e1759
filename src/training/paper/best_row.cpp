#include "training/paper/best_row.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gnmpc::training {

// After a failed solve the plant gets a fallback action, which may by luck do better than the controller.
// So the best of the rows with the fewest failures is the one to beat. Each further failure may have
// flattered one episode: by the spread between episodes, or by the whole gain if that is larger.
std::size_t best_row(std::span<const HistoryRow> history, std::int64_t episodes) {
  const auto soundest = std::min_element(history.begin(), history.end(), [](const auto& a, const auto& b) {
    return std::pair(a.failed_solves, -a.mean_return) < std::pair(b.failed_solves, -b.mean_return);
  });
  const auto count = static_cast<double>(episodes);

  auto best = static_cast<std::size_t>(soundest - history.begin());
  double best_gain = 0;
  for (std::size_t k = 0; k < history.size(); ++k) {
    const HistoryRow& row = history[k];
    const double gain = row.mean_return - soundest->mean_return;
    const double doubtful_share =
        std::min(1.0, static_cast<double>(row.failed_solves - soundest->failed_solves) / count);
    const double sure_gain = gain - doubtful_share * std::max(gain, row.standard_error * std::sqrt(count));
    if (sure_gain > best_gain) {
      best = k;
      best_gain = sure_gain;
    }
  }
  return best;
}

}  // namespace gnmpc::training
