#pragma once

#include <span>

#include "training/auto/trials.hpp"

// An audit is a duel between an attempt's latest parameters and the incumbent, which they may replace.
namespace gnmpc::training {

enum class Verdict {
  kWon,
  kGaining,  // it has not won, but may yet
  kEqual,    // the two returns are the same, to within a small gain
  kNoGain,
  kBehind,  // an evolution has stopped gaining, well short of the incumbent
  kMisled,  // the gradient promised a gain that the returns deny
};

// `is_last` if the climb ends with this audit.
Verdict audit_climb(Trials& trials, AutoState& state, std::span<const HistoryRow> history, bool is_last);
Verdict audit_evolution(Trials& trials, AutoState& state, std::span<const HistoryRow> history);

// Whether a climb's own tests show that it is ahead of the incumbent. That decides where no duel can be run:
// in a run that was interrupted, and in a budget of a few batches.
bool lead_needs_no_duel(const AutoState& state);

}  // namespace gnmpc::training
