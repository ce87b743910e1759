#include "analysis/kept_batches.hpp"

#include "analysis/evidence.hpp"

namespace gnmpc::analysis {

void KeptBatches::watch(training::Task& task) {
  task.rollout = [this, run = task.rollout](std::span<const double> parameters,
                                            const training::Batch& batch) {
    return latest_ = run(parameters, batch);
  };
}

void KeptBatches::note_row(const training::Progress& progress) {
  const std::size_t last = progress.history.size() - 1;
  Evaluation batch = std::exchange(latest_, {});
  // The last row of the paper's methods has no derivatives, and an evolution's rows have no steps.
  if (batch.gauss_newton.empty()) batch.gauss_newton = latest_curvature_;
  latest_curvature_ = batch.gauss_newton;
  if (batch.mean_return == progress.history[last].mean_return) by_row_[last] = std::move(batch);
  const std::size_t incumbent = progress.automatic ? progress.automatic->incumbent.row : 0;
  std::erase_if(by_row_, [&](const auto& entry) {
    return entry.first != 0 && entry.first != last && entry.first != progress.chosen_row &&
           entry.first != incumbent;
  });
}

reports::Evidence KeptBatches::evidence(const Problem& start, const TrainingResult& result,
                                        const Matrix& gauss_newton) {
  const Evaluation& after = by_row_[result.chosen_row];
  reports::Evidence evidence =
      compare_loops(start, {by_row_[0].trajectories, start.parameters()},
                    {after.trajectories, result.parameters}, "the training episodes");
  add_effects(gauss_newton.empty() ? after.gauss_newton : gauss_newton, start.parameters(), result.parameters,
              evidence);
  return evidence;
}

}  // namespace gnmpc::analysis
