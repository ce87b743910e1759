#pragma once

#include <cmath>
#include <vector>

#include "expression/rewrite.hpp"
#include "problem/model.hpp"

namespace gnmpc::training {

// Another way to write a problem: each state x is now origin + unit · x, and each input unit · u.
struct Notation {
  std::vector<double> origins, state_units;  // per Model::states
  std::vector<double> input_units;
  double cost = 1;      // the factor on the MPC's cost
  double no_bound = 0;  // stands for one missing bound of each variable, times its unit where that is large
};

// The numbers are data, so all notations of one problem share a kernel.
class Rewriter {
 public:
  Rewriter(problem::Model model, const Notation& notation) : model_(std::move(model)), notation_(notation) {
    for (std::size_t i = 0; i < model_.states.size(); ++i) {
      origins_.push_back(datum(notation.origins[i]));
      state_units_.push_back(datum(notation.state_units[i]));
    }
    for (const double unit : notation.input_units) input_units_.push_back(datum(unit));
  }

  problem::Model rewritten() {
    rewrite_plant();
    if (model_.mpc) rewrite_mpc(*model_.mpc);
    if (model_.observer) rewrite_observer(*model_.observer);
    for (std::size_t c = 0; c < model_.policy.size(); ++c)
      model_.policy[c] = graph().multiply(input_units_[c], read(model_.policy[c]));
    for (std::size_t i = 0; i < model_.states.size(); ++i)
      rewrite_bounds(model_.states[i], notation_.origins[i], notation_.state_units[i], i);
    for (std::size_t c = 0; c < model_.inputs.size(); ++c)
      rewrite_bounds(model_.inputs[c], 0, notation_.input_units[c], c);
    return model_;
  }

 private:
  using Id = problem::Id;

  expression::Graph& graph() { return model_.graph; }

  Id datum(double value) {
    model_.data.push_back(value);
    return graph().variable(problem::kData, static_cast<int>(model_.data.size()) - 1);
  }

  // The expression in terms of the new variables.
  Id read(Id root) {
    return expression::rewrite(graph(), {&root, 1}, [&](Id id, const expression::Node& node) {
      const auto i = static_cast<std::size_t>(node.index);
      if (node.op != expression::Op::kVariable) return problem::kNoNode;
      if (node.group == problem::kState)
        return graph().divide(graph().subtract(id, origins_[i]), state_units_[i]);
      return node.group == problem::kInput ? graph().divide(id, input_units_[i]) : problem::kNoNode;
    })[0];
  }

  Id change(std::size_t state, Id old) { return graph().multiply(state_units_[state], read(old)); }
  Id value(std::size_t state, Id old) { return graph().add(origins_[state], change(state, old)); }

  void rewrite_dynamics(problem::Dynamics& dynamics, int skipped_states) {
    const bool discrete = dynamics.integrator.method == problem::Integrator::Method::kDiscrete;
    for (std::size_t n = 0; n < dynamics.equations.size(); ++n) {
      const std::size_t i = n < static_cast<std::size_t>(model_.shared_states)
                                ? n
                                : n + static_cast<std::size_t>(skipped_states);
      dynamics.equations[n] = discrete ? value(i, dynamics.equations[n]) : change(i, dynamics.equations[n]);
    }
  }

  void rewrite_plant() {
    problem::Plant& plant = model_.plant;
    rewrite_dynamics(plant.dynamics, model_.controller_states() - model_.shared_states);
    for (Id& measurement : plant.measurements) measurement = read(measurement);
    plant.reward = read(plant.reward);
    for (std::size_t i = 0; i < plant.initial.size(); ++i) {
      plant.initial[i] = value(i, plant.initial[i]);
      plant.noise[i] = change(i, plant.noise[i]);
      if (i < plant.sensor_noise.size() && !model_.observer)
        plant.sensor_noise[i] = change(i, plant.sensor_noise[i]);
    }
  }

  void rewrite_mpc(problem::Mpc& mpc) {
    rewrite_dynamics(mpc.dynamics, 0);
    const Id factor = datum(notation_.cost);
    for (Id* cost : {&mpc.stage_cost, &mpc.terminal_cost}) *cost = graph().multiply(factor, read(*cost));
    for (auto* constraints : {&mpc.constraints, &mpc.terminal_constraints}) {
      for (problem::Constraint& constraint : *constraints) {
        constraint.residual = read(constraint.residual);
        if (constraint.penalty) constraint.penalty->number *= notation_.cost;
      }
    }
    for (std::size_t i = 0; i < mpc.bounds.size(); ++i) {
      for (Id* bound : {&mpc.bounds[i].min, &mpc.bounds[i].max}) {
        if (*bound != problem::kNoNode) *bound = value(i, *bound);
      }
      if (mpc.bounds[i].penalty) mpc.bounds[i].penalty->number *= notation_.cost / notation_.state_units[i];
    }
  }

  // The readings keep their units.
  void rewrite_observer(problem::Observer& observer) {
    for (Id& measurement : observer.measurements) measurement = read(measurement);
    for (std::size_t i = 0; i < observer.initial.size(); ++i) {
      observer.initial[i] = value(i, observer.initial[i]);
      observer.state_sizes[i] = change(i, observer.state_sizes[i]);
    }
    for (auto* covariance : {&observer.initial_covariance, &observer.process_covariance}) {
      for (auto& [row, column, entry] : *covariance)
        entry = change(static_cast<std::size_t>(row), change(static_cast<std::size_t>(column), entry));
    }
    for (std::size_t c = 0; c < observer.first_input.size(); ++c)
      observer.first_input[c] *= notation_.input_units[c];
  }

  void rewrite_bounds(problem::Quantity& quantity, double origin, double unit, std::size_t number) const {
    quantity.min = origin + unit * quantity.min;
    quantity.max = origin + unit * quantity.max;
    const double far = notation_.no_bound * std::max(unit, 1.0);
    if (number % 2 == 0 && std::isinf(quantity.max)) quantity.max = std::max(origin, 0.0) + far;
    if (number % 2 == 1 && std::isinf(quantity.min)) quantity.min = std::min(origin, 0.0) - far;
  }

  problem::Model model_;
  const Notation& notation_;
  std::vector<Id> origins_, state_units_, input_units_;
};

}  // namespace gnmpc::training
