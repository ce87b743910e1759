#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "expression/program.hpp"
#include "rollout/closed_loop.hpp"
#include "rollout/tally.hpp"

namespace gnmpc::rollout {

// The steps of the episodes in a pack, as the requirements read them.
struct PackOfSteps {
  struct Step {
    std::vector<double> states;  // as Model::states
    std::vector<double> inputs;
    std::vector<double> draws;
    std::vector<double> signals;
    double time = 0;
  };

  std::function<std::size_t(std::size_t lane)> length;
  // Fills in a step. Returns false for one that does not count.
  std::function<bool(std::size_t lane, std::size_t step, Step&)> read;
};

// Evaluates the requirements along episodes, and differentiates them by the kernel's backward pass. Their
// formulas are interpreted, so a change to one compiles nothing. Each thread needs its own.
class RequirementMeter {
 public:
  RequirementMeter(const problem::Model& model, const Request& request);

  // Adds an episode to the tally's samples, or a fault if a margin is not a number.
  void add_episode(const PackOfSteps& steps, std::size_t lane, std::int64_t episode, Tally& tally);

  // Adds the derivatives of the episodes in `call`, which must be the last that ran in the workspace.
  void add_derivatives(const PackOfSteps& steps, const runtime::Kernel& kernel,
                       const runtime::Numbers& numbers, const kernel::RolloutCall& call, void* workspace,
                       std::int64_t pack, Tally& tally);

 private:
  // A margin's gradient and the lower triangle of its Hessian, by the variables that it reads.
  struct Slopes {
    std::vector<int> variables;  // as places in the kernel's states and inputs
    expression::Program program;
  };
  struct Unit {
    std::size_t step;
    double margin;
  };

  std::span<const double> run(expression::Program& program) const;
  std::vector<std::vector<Unit>> units_of(const PackOfSteps& steps, std::size_t lane);

  const problem::Model& model_;
  const Request& request_;
  expression::Program margins_;
  std::vector<Slopes> slopes_;
  PackOfSteps::Step step_;
};

}  // namespace gnmpc::rollout
