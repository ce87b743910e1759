#pragma once

#include <array>
#include <span>

#include "expression/program.hpp"
#include "problem/model.hpp"

namespace gnmpc::rollout {

// What the controller's formulas read at the first stage of its horizon.
struct FirstStage {
  std::span<const double> state, input, parameters;
  double time;
  std::span<const double> signals;

  std::span<const double> run(const problem::Model& model, expression::Program& formulas) const {
    const double stage = 0;
    std::array<std::span<const double>, problem::kGroupCount> variables;
    variables[problem::kState] = state;
    variables[problem::kInput] = input;
    variables[problem::kParameter] = parameters;
    variables[problem::kData] = model.data;
    variables[problem::kSignal] = signals;
    variables[problem::kTime] = {&time, 1};
    variables[problem::kStage] = {&stage, 1};
    return formulas.run(variables);
  }
};

}  // namespace gnmpc::rollout
