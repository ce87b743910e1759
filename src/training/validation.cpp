#include "training/validation.hpp"

#include <algorithm>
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

std::int64_t short_validation(std::int64_t trained_episodes, std::int64_t most) {
  constexpr std::int64_t kFewest = 48;  // the standard error is then known to a tenth
  constexpr std::int64_t kPacks = 8;    // the widest pack
  // Start and result together take under half of the training's episodes, and leave the report the rest.
  return std::min(std::max(trained_episodes / 5 / kPacks * kPacks, kFewest), most);
}

bool is_clear_gain(const Validation& validation) {
  constexpr double kClear = 5;  // standard errors: so far out, looking twice adds no false verdicts
  return validation.after - validation.before > kClear * validation.standard_error &&
         validation.failed_solves_after == 0 &&
         validation.ended_early_before + validation.ended_early_after == 0;
}

}  // namespace gnmpc::training
