#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "rollout/requirements/sample.hpp"
#include "training/auto/state.hpp"

// All that training to requirements remembers. docs/theory/requirements.md explains the parts.
namespace gnmpc::training::constrained {

// A requirement near some parameters: value + gradient · p ≤ 0. See Gauge.
struct Linearised {
  double value = 0;
  double standard_error = 0;
  double spread = 0;
  std::vector<double> gradient;
  Matrix curvature;  // may be empty
};

// A step, and how it changed each gradient on the same episodes: a row for the return, then one per
// requirement.
struct Secants {
  std::vector<double> step;
  Matrix changes;
};

// Where a climb has come to.
struct Candidate {
  std::size_t row = 0;
  ReturnScale scale;
  std::vector<Linearised> requirements;
  std::vector<double> multipliers;
  std::vector<bool> unmet;  // and out of a step's reach
  Matrix curvature;         // of the Lagrangian
  std::vector<double> metric;
  Stop stop;
  std::int64_t episodes = 0;  // of its batch

  [[nodiscard]] bool meets_all() const { return std::ranges::count(unmet, true) == 0; }
};

// The batch at the climb's point. A resumed run repeats it.
struct Position {
  std::size_t row = 0;
  std::int64_t episodes = 0;
  std::vector<rollout::Band> bands;
  double damping = 1;
  int steps = 0;  // tried with so many episodes
  bool exact = false;
};

struct Search {
  Evolution evolution;
  int generations_left = 0;
};

// Of one requirement.
struct Trimmed {
  // What the last round found at its level, and how far it meant to move that.
  double level = 0;
  double value = 0;
  double standard_error = 0;
  double shift = 0;
  double slope = 1;  // the measured shifts over the predicted
  std::optional<double> price;
};

struct Trim {
  std::vector<double> point;  // where the next episodes run
  std::vector<Trimmed> requirements;
  int rounds = 0;
  std::optional<std::size_t> safe_row;  // without noise, the best that has met all that can be met
  double violation = 0;                 // that the last round was sure of
  std::int64_t episodes = 0;            // of the last round
  std::int64_t next_episodes = 0;       // of the next, or of the verdict
  std::int64_t judged = 0;              // the episodes of an earlier verdict
};

struct State {
  enum class Phase { kClimb, kSearch, kTrim, kJudge, kDone };
  Phase phase = Phase::kClimb;
  std::int64_t episodes = 0;  // run so far, verdicts aside
  std::vector<double> start_values;

  Climb climb;  // for its point, metric, radius and damping
  Position position;
  std::vector<Secants> secants;  // the latest few
  bool jumps = false;            // the return has a jump that the gradient misses
  // Of this climb: the steps that the episodes' own gradients failed to predict, and the latest in a row that
  // left nothing to gain.
  int rough_steps = 0;
  int idle_steps = 0;
  std::optional<Search> search;
  int searches = 0;
  int restarts = 0;
  bool on_trial = false;  // the climb is a restart, which goes on only if its first steps beat the best
  std::optional<Candidate> best;

  // When the trim began: the rows, the episodes, and the settings that a resumed run may raise.
  std::size_t rows_before_trim = 0;
  std::int64_t episodes_before_trim = 0;
  std::vector<std::int64_t> budgets;
  Trim trim;
  std::vector<JudgedRequirement> verdicts;

  // Past the first climb, whose parameters are the only ones that are not just being tried out.
  [[nodiscard]] bool is_exploring() const { return searches + restarts > 0; }
};

}  // namespace gnmpc::training::constrained
