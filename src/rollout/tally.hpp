#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "rollout/pairwise_sum.hpp"
#include "rollout/requirements/sample.hpp"

namespace gnmpc::rollout {

// What a range of consecutive episodes adds to an evaluation.
struct Tally {
  static constexpr std::size_t kFailuresKept = 20;

  struct Failure {
    std::int64_t episode;
    int step;
    int status;
    int culprit;
    std::vector<double> state;
  };
  struct Counts {
    std::int64_t solves = 0;
    std::int64_t failed_solves = 0;
    std::int64_t saturated_steps = 0;
    std::int64_t solver_iterations = 0;
  };
  struct OfRequirement {
    RequirementSample sample;
    PairwiseSum sums;  // as the return's
  };

  std::vector<double> returns;
  std::vector<double> ending_rewards;  // of the episodes that ended early
  std::vector<double> gradient_norms;
  std::vector<double> episode_gradients;  // if asked for
  // Over packs: the gradient, its squares, then the lower triangles of M2 and M1, as far as asked for.
  PairwiseSum sums;
  Counts counts;
  std::vector<Failure> failures;
  std::vector<double> trajectories;
  std::vector<OfRequirement> requirements;
  // The first thing that was not finite. The tally then ends there, and only its failures are of use.
  std::string fault;

  // Counts one solve. Returns true if it failed and `failures` has room for it.
  bool count_solve(int status, int iterations, bool saturated);
  // Adds the episodes that follow these.
  void append(Tally&& later);
};

// The tallies of all ranks, joined in rank order.
Tally join_ranks(Tally own);

}  // namespace gnmpc::rollout
