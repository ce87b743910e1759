#pragma once

#include <optional>
#include <string>

#include "gnmpc/settings.hpp"
#include "gnmpc/training_results.hpp"

// Everything that the program prints. The result goes to standard output and all else to standard error.
// In an MPI job only errors are printed by other ranks than the first.
namespace gnmpc::cli {

// Throws ComputationError if it cannot be written.
void print_result(const std::string& text);
void remark(const std::string& text);
void warn(const std::string& text);
void print_error(const std::string& text);

// The iteration, its cost and the time left: one line that is rewritten on a terminal, and else a line
// each.
class ProgressLine {
 public:
  explicit ProgressLine(const TrainingSettings& settings)
      : iterations_(settings.iterations),
        budget_(settings.is_auto() ? settings.episode_budget() : std::nullopt) {}

  void show(const HistoryRow& row);

 private:
  int iterations_;
  std::optional<int> budget_;  // for `auto`, which does not know how many iterations it will take
  // A running average, since the solver gets quicker or slower as the parameters move.
  std::optional<double> seconds_per_row_;
};

}  // namespace gnmpc::cli
