#pragma once

#include <optional>
#include <vector>

#include "training/ledger.hpp"
#include "training/requirements/constrained_step.hpp"

namespace gnmpc::training::constrained {

// In steps of length 1. It is as far as the test of `auto` for an optimum looks.
constexpr double kOutOfReach = 30;

// Each phase has episodes of its own. None are those of `evaluate` or of the validation, which so stay fresh.
enum Series : std::uint64_t {
  kSearchSeries = std::uint64_t{1} << 62U,
  kTrimSeries,
  kVerdictSeries,
  kClimbSeries,  // and those after it, when resampling
};

// What the phases of a run share: its episodes, its budget and its history.
struct Run {
  const Task& task;
  Progress& progress;
  Ledger& ledger;
  State& state;
  Evaluation current;  // at the climb's point
  // Counts a repeated batch once, so that a resumed run plans as an unbroken one does.
  void repeat_current();

  // Rounded up to the plant's copies.
  [[nodiscard]] std::int64_t whole(std::int64_t episodes) const {
    return (episodes + task.copies - 1) / task.copies * task.copies;
  }
  [[nodiscard]] std::int64_t left_to_climb() const;
  [[nodiscard]] std::int64_t left_to_trim() const;

  // A first batch at `point`, which becomes the climb's. Throws ComputationError.
  void begin_climb(const std::vector<double>& point, std::int64_t episodes);
  // The batch after a step, with all derivatives. Sets `obstacle` if the loop breaks down or fails too often.
  std::optional<Evaluation> try_point(const std::vector<double>& point, std::int64_t episodes,
                                      std::span<const double> shifts, std::optional<Stop>& obstacle);
  // Moves the climb there, and adds the row.
  void accept(const std::vector<double>& point, Evaluation batch);
  void add_row(const Evaluation& batch, std::vector<double> point, bool searching = false);

  [[nodiscard]] StepProblem step_problem() const;
  // The climb's point, as the step from it sees it.
  [[nodiscard]] Candidate candidate(const StepProblem& problem, const ConstrainedStep& step, Stop stop) const;
  // The same for a climb that was cut short, and so may only have been too far from a limit for one step.
  [[nodiscard]] Candidate unfinished_candidate(Stop stop) const;

 private:
  [[nodiscard]] Batch batch_for(std::size_t row, std::int64_t episodes, std::vector<rollout::Band> bands,
                                double damping) const;
  Evaluation mend_bands(const std::vector<double>& point, Evaluation batch);
  void settle(const std::vector<double>& point, Evaluation batch, double damping);
};

// By their violations, and if neither has one, by the return that each would have at its limits.
bool is_better(const Candidate& one, const Candidate& other);

}  // namespace gnmpc::training::constrained
