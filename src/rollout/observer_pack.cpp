#include "rollout/observer_pack.hpp"

#include <array>

namespace gnmpc::rollout {

ObserverPack::ObserverPack(const runtime::Kernel& kernel, const runtime::Numbers& numbers, bool sensitivities)
    : kernel_(kernel),
      numbers_(numbers),
      sensitivities_(sensitivities),
      estimated_(static_cast<std::size_t>(kernel.model().modelled_states())),
      measurements_(kernel.model().measurements.size()),
      time_(1, 1, kernel.lanes()),
      signals_(1, kernel.model().signals.size(), kernel.lanes()),
      applied_(1, kernel.model().inputs.size(), kernel.lanes()),
      readings_(1, measurements_, kernel.lanes()),
      state_(1, static_cast<std::size_t>(kernel.model().controller_states()), kernel.lanes()),
      fault_(1, 1, kernel.lanes()),
      transition_(estimated_, estimated_, kernel.lanes()),
      slopes_(measurements_, estimated_, kernel.lanes()),
      gain_(estimated_, measurements_, kernel.lanes()),
      innovation_(1, measurements_, kernel.lanes()),
      surprise_(1, 1, kernel.lanes()),
      d_parameters_(estimated_, kernel.model().parameters.size(), kernel.lanes()),
      workspace_(kernel.entries().observe_bytes) {}

void ObserverPack::set_lane(std::size_t lane, std::span<const double> applied,
                            std::span<const double> readings, double time, std::span<const double> signals) {
  time_(0, 0, lane) = time;
  for (std::size_t i = 0; i < signals_.columns(); ++i) signals_(0, i, lane) = signals[i];
  for (std::size_t i = 0; i < applied.size(); ++i) applied_(0, i, lane) = applied[i];
  for (std::size_t i = 0; i < readings.size(); ++i) readings_(0, i, lane) = readings[i];
}

void ObserverPack::observe(std::size_t lanes, std::int64_t step) {
  const kernel::ObserveCall call{.lanes = static_cast<int>(lanes),
                                 .first = step == 0 ? 1 : 0,
                                 .time = time_.data(),
                                 .signals = signals_.data(),
                                 .applied = applied_.data(),
                                 .readings = readings_.data(),
                                 .state = state_.data(),
                                 .fault = fault_.data(),
                                 .transition = transition_.data(),
                                 .slopes = slopes_.data(),
                                 .gain = gain_.data(),
                                 .innovation = innovation_.data(),
                                 .surprise = surprise_.data(),
                                 .d_parameters = sensitivities_ ? d_parameters_.data() : nullptr};
  kernel_.entries().observe(&numbers_.setup(), &call, workspace_.get());
}

void ObserverPack::add_path_through_estimate(std::size_t lane, std::span<const double> by_state,
                                             std::span<double> by_parameters) const {
  const std::size_t parameters = d_parameters_.columns();
  for (std::size_t input = 0; input < applied_.columns(); ++input) {
    for (std::size_t i = 0; i < estimated_; ++i) {
      const double slope = by_state[input * state_.columns() + i];
      for (std::size_t p = 0; slope != 0 && p < parameters; ++p)
        by_parameters[input * parameters + p] += slope * d_parameters_(i, p, lane);
    }
  }
}

Matrix ObserverPack::to_matrix(const runtime::LaneArray& array, std::size_t lane) {
  Matrix matrix(0, array.columns());
  matrix.values = array.matrix(lane);
  matrix.rows = matrix.values.size() / matrix.columns;
  return matrix;
}

std::vector<double> tuning_at(const problem::Model& model, std::span<const problem::Id> formulas,
                              std::span<const double> parameters) {
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kParameter] = parameters;
  variables[problem::kData] = model.data;
  expression::Program program(model.graph, formulas);
  const std::span<const double> values = program.run(variables);
  return {values.begin(), values.end()};
}

std::vector<double> first_input(const problem::Model& model, std::span<const double> previous) {
  std::vector<double> input = model.observer->first_input;
  for (std::size_t i = 0; i < previous.size() && model.delays[i] == 1; ++i)
    input[static_cast<std::size_t>(model.previous_inputs[i])] = previous[i];
  return input;
}

}  // namespace gnmpc::rollout
