#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "gnmpc/training_results.hpp"
#include "training/auto/state.hpp"
#include "training/paper/update_rules.hpp"
#include "training/requirements/state.hpp"

namespace gnmpc::training {

// How far a run has come. The derivatives at the last row are not kept, and a finished run never computed
// them. Resuming therefore repeats the last row, from the point that its step aimed at.
struct Progress {
  std::vector<HistoryRow> history;
  // The last row's parameters before any shortening, and the moments after the update that proposed them.
  std::vector<double> target;
  Moments moments;
  std::vector<std::string> warnings;
  // In place of the moments, for `auto`. It holds all that the next step needs, so no row is repeated.
  std::optional<AutoState> automatic;
  std::int64_t logged_episodes = 0;  // that `update` has read
  std::size_t chosen_row = 0;        // the result so far
  bool ending_is_a_goal = false;
  std::optional<constrained::State> constrained;  // of training to requirements
};

// M₂ at the result so far, if `auto` has it.
Matrix believed_curvature(const Progress& progress);

// Everything that shapes a run, as keys and their values in words. A resumed run must have the same.
using Setup = std::vector<std::pair<std::string, std::string>>;

struct Checkpoint {
  Setup setup;
  Progress progress;
  // Format 1 did not store `chosen_row`. It is then the last row.
  bool has_chosen_row = true;
};

// JSON that reads back to the same bits.
std::string format_checkpoint(const Setup& setup, const Progress& progress);

// `name` stands for the file in messages. Throws InputError if it is damaged, or of a newer format.
Checkpoint parse_checkpoint(const std::string& text, const std::string& name);

}  // namespace gnmpc::training
