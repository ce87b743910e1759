#pragma once

#include "fit/descent.hpp"

namespace gnmpc::fitting {

struct Search {
  Candidate best;
  std::vector<Point> rivals;  // that fit as well
  bool is_disturbed = false;  // so the readings correct the model
};

// Descends from the guesses and from points around them. Throws ComputationError if the model is finite at
// none.
Search search(const Subject& subject);

// Brings the candidate to its minimum, and if it is disturbed to its likeliest process noise.
void polish(const Subject& subject, Candidate& candidate, bool is_disturbed);

// A pass that keeps its steps.
Pass corrected_pass(const Subject& subject, const Candidate& candidate, Corrections& corrections,
                    bool differentiates);
Pass free_pass(const Subject& subject, const Point& point);

// Whether a free run misses the readings by ten times their own spread.
bool runs_away(const Data& data, const Pass& free);

}  // namespace gnmpc::fitting
