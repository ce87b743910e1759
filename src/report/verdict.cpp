#include "report/verdict.hpp"

#include <cmath>

#include "report/phrases.hpp"

namespace gnmpc::reports {

Verdict judge(const TrainingResult& result) {
  if (const auto& validation = result.validation) {
    return {validation->before,
            validation->after,
            validation->standard_error,
            true,
            counted(validation->episodes, "fresh episode"),
            validation->episodes == 1};
  }
  const HistoryRow& start = result.history.front();
  const HistoryRow& chosen = result.history[result.chosen_row];
  // A row's episodes are those before it, so the next row tells how many it had.
  const auto is_one_episode = [&](std::size_t row) {
    const std::int64_t next =
        row + 1 < result.history.size() ? result.history[row + 1].episodes : result.episodes;
    return next - result.history[row].episodes == 1;
  };
  return {start.mean_return,
          chosen.mean_return,
          std::hypot(start.standard_error, chosen.standard_error),
          false,
          result.same_episodes ? "the training episodes" : "each iteration's own episodes",
          is_one_episode(0) || is_one_episode(result.chosen_row)};
}

}  // namespace gnmpc::reports
