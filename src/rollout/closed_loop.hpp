#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>

#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"
#include "rollout/episodes.hpp"
#include "rollout/requirements/sample.hpp"
#include "runtime/jit/kernel.hpp"

namespace gnmpc::rollout {

struct Request {
  Episodes episodes;
  Derivatives derivatives = Derivatives::kNone;
  double discount = 1;
  double damping = 1;
  bool advise_on_gradient = true;  // `auto` acts on a zero or a swamped gradient itself
  bool exact_curvature = false;
  bool trajectories = false;
  bool episode_gradients = false;
  int threads = 0;  // 0: every core
  // A failed solve can cost a hundred good ones, so the rollout is given up after more than these. The
  // evaluation then holds only the first failures, their count, and the number of solves asked for.
  std::optional<std::int64_t> most_failures;
  // An episode in which so many solves fail is abandoned, and is then a fault like a NaN. 0: never.
  int failure_limit = 0;
  // In place of mpc.tolerance; 0 for full accuracy. Each episode's result is then its own to the last bit.
  std::optional<double> tolerance;
  bool from_log = false;
  bool from_elsewhere = false;  // a log, or a plant of the caller's own
  // Above 0, each step counts by this in place of its discount. Q is still discounted.
  double even_weight = 0;
  // Keep each step's margin to each requirement.
  bool margins = false;
  // One for each requirement, to have them differentiated too. That needs M₂.
  std::vector<Band> bands;
  // A black box has all its episodes before it differentiates any. It replaces the bands by these, if there
  // are any.
  std::function<std::vector<Band>(const RequirementSamples&)> choose_bands;

  [[nodiscard]] bool differentiates_requirements() const { return !bands.empty(); }

  [[nodiscard]] bool gives_up_after(std::int64_t failures) const {
    return most_failures && failures > *most_failures;
  }

  [[nodiscard]] bool second_order() const {
    return derivatives == Derivatives::kNewton ||
           (exact_curvature && derivatives == Derivatives::kGaussNewton);
  }
};

// Whether the trajectories end in a column time().
inline bool shows_time(const problem::Model& model, const Request& request) {
  return request.from_log || has_start_times(model, request.episodes);
}

// Runs the closed loop. Throws ComputationError if the plant, the reward or a derivative is not finite,
// and InputError if the problem lacks a reward or an initial value. In an MPI job every rank calls it,
// and every rank gets the whole result.
Evaluation run_closed_loop(const runtime::Kernel& kernel, std::span<const double> parameters,
                           const Request& request);

}  // namespace gnmpc::rollout
