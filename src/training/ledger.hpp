#pragma once

#include <chrono>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "training/stopping.hpp"
#include "training/task.hpp"

namespace gnmpc::training {

// Whether every row of the history runs the same episodes.
bool repeats_episodes(const TrainingSettings& settings);

// Zeroes the derivatives by parameters whose bounds leave them no room, so that they steer no other.
void ignore_fixed_parameters(std::span<const Variable> parameters, Evaluation& evaluation);

// What the loop keeps track of: time, warnings and failed solves, and in the end the result.
class Ledger {
 public:
  Ledger(const Task& task, Progress& progress, const Observer& observer);

  Evaluation roll_out(const std::vector<double>& point, const Batch& batch);
  // Its seconds are those since the row before.
  HistoryRow make_row(const Evaluation& evaluation, int iteration, std::int64_t episodes,
                      std::vector<double> point);
  void restart_clock() { row_began_ = Clock::now(); }
  // Tells the observer if the history has grown. False if the observer asks to stop.
  [[nodiscard]] bool announce_new_row();
  void warn(const std::string& warning);
  void pass_on_warnings(const Evaluation& evaluation);
  TrainingResult conclude(const Stop& stop, std::int64_t episodes, const std::vector<std::string>& warnings,
                          std::vector<JudgedRequirement> verdicts);

 private:
  using Clock = std::chrono::steady_clock;

  void warn_of_result(const std::string& warning);
  void validate();
  [[nodiscard]] double seconds_of_row() const;

  const Task& task_;
  Progress& progress_;
  const Observer& observer_;
  Clock::time_point row_began_ = Clock::now();
  double seconds_after_last_row_ = 0;
  std::size_t announced_rows_;
  TrainingResult result_;
};

}  // namespace gnmpc::training
