#include "training/validation.hpp"

#include <cmath>

namespace gnmpc::training {

Validation compare_paired(const Evaluation& before, const Evaluation& after) {
  const double mean_gain = after.mean_return - before.mean_return;
  double squares = 0;
  for (std::size_t i = 0; i < before.returns.size(); ++i) {
    const double deviation = after.returns[i] - before.returns[i] - mean_gain;
    squares += deviation * deviation;
  }
  const auto count = static_cast<double>(before.returns.size());
  return {.episodes = static_cast<std::int64_t>(before.returns.size()),
          .before = before.mean_return,
          .after = after.mean_return,
          .standard_error = count > 1 ? std::sqrt(squares / (count - 1) / count) : 0,
          .failed_solves_before = before.failed_solves,
          .failed_solves_after = after.failed_solves,
          .mean_length_before = before.mean_length,
          .mean_length_after = after.mean_length,
          .ended_early_before = before.ended_early,
          .ended_early_after = after.ended_early};
}

}  // namespace gnmpc::training
