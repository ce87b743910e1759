#pragma once

#include <map>
#include <vector>

#include "training/task.hpp"

namespace gnmpc::analysis {

// The most episodes whose trajectories a report takes in.
std::int64_t most_shown_episodes(const Layout& layout, int steps);

// The validation's runs with their trajectories, so that the report need not repeat them.
class KeptValidation {
 public:
  // This must outlive the task's use.
  void watch(training::Task& task, const Layout& layout);

  // The latest run with these parameters. Null if there was none, or it was too large to show.
  [[nodiscard]] const Evaluation* find(const std::vector<double>& parameters) const;

 private:
  std::map<std::vector<double>, Evaluation> runs_;
};

}  // namespace gnmpc::analysis
