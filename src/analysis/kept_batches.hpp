#pragma once

#include <map>

#include "gnmpc/problem.hpp"
#include "report/run_record.hpp"
#include "training/task.hpp"

namespace gnmpc::analysis {

// The training batches that a report shows where the plant's episodes are too dear to spend on it.
class KeptBatches {
 public:
  // The task's rollouts must have trajectories, and must not outlive this.
  void watch(training::Task& task);
  // Keeps the new row's batch, and drops those of the rows that can no longer be the result.
  void note_row(const training::Progress& progress);
  // `gauss_newton` is M₂ at the result, or empty.
  [[nodiscard]] reports::Evidence evidence(const Problem& start, const TrainingResult& result,
                                           const Matrix& gauss_newton);

 private:
  Evaluation latest_;
  Matrix latest_curvature_;
  std::map<std::size_t, Evaluation> by_row_;
};

}  // namespace gnmpc::analysis
