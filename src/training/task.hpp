#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "gnmpc/layout.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/settings.hpp"
#include "training/checkpoint.hpp"

namespace gnmpc::training {

// Some consecutive episodes of one of the seed's independent series.
struct Batch {
  std::uint64_t series = 0;
  std::int64_t first = 0;
  std::int64_t count = 0;
  Derivatives derivatives = Derivatives::kNone;
  double damping = 1;
  // With the trajectories and each episode's gradient, and with no advice on the gradient.
  bool in_detail = false;
  // The batch will be rejected if more solves fail, and may then end early: see rollout::Request.
  std::optional<std::int64_t> most_failures;
  int failure_limit = 0;
  // For the requirements, as in rollout::Request.
  bool margins = false;
  std::vector<rollout::Band> bands;
  std::function<std::vector<rollout::Band>(const RequirementSamples&)> choose_bands;
  std::optional<double> tolerance;  // of the solves, in place of the task's
  bool drawn = false;               // by the plant, even where training has scenarios
};

// What to maximise. The methods know nothing else of plants and controllers.
struct Task {
  TrainingSettings settings;
  std::vector<double> start;
  // For their bounds. One that is not trained has both at its starting value.
  std::vector<Variable> parameters;
  std::vector<Requirement> requirements;
  std::int64_t episodes = 0;  // in each rollout of the paper's methods
  std::int64_t steps = 0;     // in an episode, at most
  // The number of scenarios, if they give what the plant does not draw. Its own episodes are then not like
  // them.
  std::optional<std::int64_t> only_scenarios;
  std::int64_t copies = 1;  // a batch is a multiple of this

  // The closed loop. Equal arguments must give equal bits. May throw ComputationError.
  std::function<Evaluation(std::span<const double> parameters, const Batch&)> rollout;
  // The closed loop on the first so many validation episodes. May be empty.
  std::function<Evaluation(std::span<const double> parameters, std::int64_t count, bool trajectories)>
      fresh_rollout;
  bool sizes_validation = false;  // `validation_episodes` is only the most

  // The rest is for `auto`, and for requirements. The returns of several sets on the same episodes; one whose
  // loop breaks down has none.
  std::function<std::vector<Evaluation>(std::span<const std::vector<double>> sets, const Batch&)>
      rollout_each;
  // Whether a batch that was run in detail is near a jump that the gradient misses. May be empty.
  std::function<bool(std::span<const double> parameters, const Evaluation&)> has_jump;
  // The loosest tolerance that `auto` may give the solves. Without one it leaves them as they are.
  std::optional<double> loosest_tolerance;
  // See ParameterMetric.
  std::vector<bool> weights;
  std::vector<double> physical_sizes;  // at the start; see physical_sizes()
  std::function<std::vector<double>(std::span<const double> parameters, const Trajectories&)> metric;
};

// Both may be empty.
struct Observer {
  // Called after each new row. Returns false to stop.
  std::function<bool(const Progress&)> on_row;
  Notify warn;
};

}  // namespace gnmpc::training
