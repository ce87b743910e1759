#pragma once

#include <optional>
#include <span>

#include "black_box/estimate.hpp"
#include "gnmpc/plant.hpp"
#include "gnmpc/problem.hpp"

namespace gnmpc::simulation {

// Whether the return's derivatives are to be estimated. `plant` may be null.
bool is_black_box(const Problem& problem, const Plant* plant);

// The problem's estimator, with its kernel. Throws InputError if it cannot give what the request asks for.
black_box::Learner make_learner(const Problem& problem, const rollout::Request& request,
                                const Notify& notify);

// A problem's controller on its plant, be that differentiated or a black box.
class ClosedLoop {
 public:
  // Loads the kernels for the most that will be asked. `plant` may be null. Throws InputError.
  ClosedLoop(const Problem& problem, const rollout::Request& most, Plant* plant, const Notify& notify);

  [[nodiscard]] Evaluation run(std::span<const double> parameters, const rollout::Request& request) const;
  // Each of the sets on the same episodes. One whose loop breaks down gets rollout::without_return().
  [[nodiscard]] std::vector<Evaluation> run_each(std::span<const std::vector<double>> sets,
                                                 const rollout::Request& request) const;
  // See rollout::find_missed_jump(). A plant of the caller's is not run for this.
  [[nodiscard]] std::optional<std::string> missed_jump(std::span<const double> parameters,
                                                       const rollout::Request& request) const;
  // Whether the derivatives come from readings of a plant whose true state a run without them would show.
  [[nodiscard]] bool hides_simulated_plant() const { return learner_ && plant_.given == nullptr; }

 private:
  black_box::HiddenPlant plant_;
  std::optional<black_box::Learner> learner_;
};

}  // namespace gnmpc::simulation
