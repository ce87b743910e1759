#pragma once

#include <span>
#include <vector>

#include "training/auto/trials.hpp"

namespace gnmpc::training {

// The gains of some parameters over others, episode by episode.
struct PairedGain {
  double mean = 0;
  double standard_error = 0;
  // How many standard errors the gain lies above zero, or below it. A few episodes in which one side is
  // ruined make the mean's own ratio small, however many that side loses. So the ratio is also taken with the
  // largest quarter of the differences cut down, which can only understate them.
  double sureness = 0;
  std::int64_t episodes = 0;
};

PairedGain paired_gain(std::span<const double> gains);

// An early end needs this much, since a duel is looked at after each doubling.
constexpr double kDecisive = 3;

struct Duel {
  PairedGain gain;
  ReturnScale challenger;
};

// Runs both on the same new episodes: `least` each, doubled until the gain is decisive or `most` are reached.
// If one's loop breaks down, the other gains without bound.
Duel duel(Trials& trials, const std::vector<double>& challenger, const std::vector<double>& holder,
          double failed_share, std::int64_t least, std::int64_t most);

}  // namespace gnmpc::training
