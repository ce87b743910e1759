#pragma once

#include <span>
#include <vector>

#include "expression/derivatives.hpp"
#include "gnmpc/results.hpp"
#include "problem/model.hpp"

namespace gnmpc::training {

// What makes a step long, whatever the parameters' units: how far each one moves the controller's equations,
// measured against how much those vary along the closed loop anyway. docs/theory/auto.md has the formula.
class ParameterMetric {
 public:
  // The model must outlive this.
  explicit ParameterMetric(const problem::Model& model);

  // D, an entry per parameter. It is 0 or not finite where the trajectories do not tell.
  std::vector<double> operator()(std::span<const double> parameters, const Trajectories& trajectories) const;

  // Whether only the costs have the parameter, and linearly.
  [[nodiscard]] bool is_weight(std::size_t parameter) const;

 private:
  enum class Kind { kStageCost, kTerminalCost, kEquation, kConstraint, kTuning };
  // Of each formula over the sampled steps.
  struct Statistics {
    std::vector<double> mean;
    std::vector<double> deviation;

    [[nodiscard]] double root_mean_square(std::size_t i) const;
  };

  void add_row(Kind kind, problem::Id formula);
  void add_limits(const problem::Mpc& mpc);
  void add_observer(const problem::Observer& observer);
  [[nodiscard]] Statistics sample(std::span<const double> parameters, const Trajectories& trajectories) const;
  [[nodiscard]] std::vector<double> spreads(const Statistics& statistics) const;

  const problem::Model& model_;
  expression::Graph graph_;
  std::vector<Kind> kinds_;
  // The rows F, the states and inputs w, and the entries of the three matrices below.
  std::vector<problem::Id> formulas_;
  // For each row of the observer's tuning: what it is measured by, as a formula and then as its place.
  std::vector<std::pair<std::size_t, problem::Id>> yardsticks_;
  // Each entry's `value` is its place in `formulas_`.
  std::vector<expression::Element> by_variables_;   // ∂F/∂w, of the constraints
  std::vector<expression::Element> by_parameters_;  // ∂F/∂θ
  std::vector<expression::Element> bends_;          // ∂²F/∂θᵢ²
};

}  // namespace gnmpc::training
