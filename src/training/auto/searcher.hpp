#pragma once

#include <optional>
#include <vector>

#include "training/auto/trials.hpp"

// Searching by returns alone, with all candidates on the same episodes.
namespace gnmpc::training {

struct Candidate {
  std::vector<double> parameters;
  Evaluation evaluation;
};

std::int64_t screening_cost(const Trials& trials);

// The best of many parameters that lie about `width` steps from the centre in every direction: a place to
// climb from. Empty if none of them runs.
std::optional<Candidate> screen(Trials& trials, const std::vector<double>& centre,
                                std::span<const double> metric, double width, double failed_share);

// One that is not the first is twice as wide, with twice the candidates.
Evolution begin_evolution(const Trials& trials, const std::vector<double>& centre, std::vector<double> metric,
                          bool is_later);

// From now on it averages its means, and spends `allowed` in 16 generations: ranks on few episodes overlook a
// rare loss.
void begin_refinement(const Trials& trials, Evolution& evolution, std::int64_t allowed);

// What the next generation takes.
std::int64_t generation_cost(const Evolution& evolution);

// Runs one generation, and leaves the next small enough to fit several times into `allowed` episodes. Returns
// the distribution's mean as it was, or if that did not run the best candidate, if any did.
std::optional<Candidate> evolve(Trials& trials, Evolution& evolution, double failed_share,
                                std::int64_t allowed);

// Whether noise decides its rankings, though each candidate has all the episodes that it may have.
bool is_held_back_by_noise(const Evolution& evolution);

// Whether the evolution has ended: the candidates do equally well, or have never differed at any width.
bool has_settled(const Evolution& evolution);

}  // namespace gnmpc::training
