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

// The row that is the result so far.
std::size_t chosen_row(const Task& task, std::span<const HistoryRow> history);

// Zeroes the derivatives by parameters whose bounds leave them no room, so that they steer no other.
void ignore_fixed_parameters(std::span<const Variable> parameters, Evaluation& evaluation);

// What every method's loop keeps track of: time, warnings and failed solves, and in the end the result.
class Ledger {
 public:
  Ledger(const Task& task, Progress& progress, const Observer& observer);

  void begin_row() { row_began_ = Clock::now(); }
  Evaluation roll_out(const std::vector<double>& point, const Batch& batch);
  // Passes the evaluation's warnings on.
  HistoryRow make_row(const Evaluation& evaluation, int iteration, std::int64_t episodes,
                      std::vector<double> point);
  // False if the observer asks to stop.
  [[nodiscard]] bool announce_row() const;
  void warn(const std::string& warning);
  TrainingResult conclude(const Stop& stop, std::int64_t episodes);

 private:
  using Clock = std::chrono::steady_clock;

  void warn_of_result(const std::string& warning);
  void validate();
  // The seconds since begin_row(), once.
  double end_row();

  const Task& task_;
  Progress& progress_;
  const Observer& observer_;
  std::optional<Clock::time_point> row_began_;
  TrainingResult result_;
};

}  // namespace gnmpc::training
