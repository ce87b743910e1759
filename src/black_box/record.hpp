#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "black_box/believed_state.hpp"
#include "gnmpc/results.hpp"
#include "rollout/closed_loop.hpp"
#include "rollout/solve_pack.hpp"
#include "rollout/tally.hpp"

namespace gnmpc::black_box {

// One episode as it was observed, with what the controller made of each state. A row or an entry per step.
struct Record {
  struct Outcome {
    int status;
    int iterations;
    int culprit;
    bool saturated;
  };

  std::int64_t episode = 0;
  runtime::Timetable timetable;
  Matrix states;  // the controller's; with an observer they are made from the readings
  Matrix actions;
  std::vector<double> rewards;

  Matrix proposed;  // π(s), which exploration turns into the action
  // π_s, then π_θ with its path through any estimate, each row by row. Zero after a failed solve, and empty
  // unless asked for.
  Matrix sensitivities;
  std::vector<Outcome> outcomes;

  // The state after the last step, if the plant ended the episode there for another reason than time.
  std::vector<double> final_state;

  // With an observer. A reading that is missing is NaN.
  Matrix readings;
  std::vector<double> first_input;
  std::vector<double> final_readings;  // from which `final_state` is made
  Matrix believed_states;              // see BelievedState; only with sensitivities or requirements

  std::vector<bool> left_out;  // the steps of a log that nothing is learnt from; may be empty

  [[nodiscard]] std::size_t steps() const { return outcomes.size(); }
  [[nodiscard]] std::size_t observed_steps() const { return std::max(states.rows, readings.rows); }
};

std::span<const double> row_at(const Matrix& matrix, std::size_t row);
void append_row(Matrix& matrix, std::span<const double> values);

// Runs a copy of the controller along each of some episodes, all at the same step.
class Recorder {
 public:
  Recorder(const runtime::Kernel& kernel, std::span<const double> parameters, std::span<Record> records,
           bool sensitivities);

  // Solves in each record that has an observation for this step. The steps come in order, from 0.
  void decide(std::size_t step);

 private:
  struct Pack {
    rollout::SolvePack solver;
    std::optional<rollout::ObserverPack> observer;
    std::optional<BelievedState> believed_state;

    Pack(const runtime::Kernel& kernel, std::span<const double> parameters, bool sensitivities);
  };

  void decide_in_pack(std::size_t number, std::size_t step);
  void estimate(Pack& pack, std::span<Record> own, std::size_t step) const;
  void keep_decision(const Pack& pack, std::size_t lane, Record& record) const;

  const runtime::Kernel& kernel_;
  std::span<Record> records_;
  bool sensitivities_;
  std::vector<std::unique_ptr<Pack>> packs_;
};

// The returns, counts and failed solves, and if asked for the trajectories.
rollout::Tally tally_records(const problem::Model& model, std::span<const Record> records,
                             const rollout::Request& request);

}  // namespace gnmpc::black_box
