#include "rollout/solve_pack.hpp"

#include <stdexcept>

#include "rollout/failed_solve.hpp"

namespace gnmpc::rollout {
namespace {

Matrix block(const runtime::LaneArray& array, std::size_t row, std::size_t rows, std::size_t column,
             std::size_t columns, std::size_t lane) {
  Matrix matrix(rows, columns);
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t j = 0; j < columns; ++j) matrix(i, j) = array(row + i, column + j, lane);
  }
  return matrix;
}

Matrix symmetric_block(const runtime::LaneArray& lower_triangles, std::size_t number, std::size_t lane) {
  const std::size_t size = lower_triangles.columns();
  Matrix matrix = block(lower_triangles, number * size, size, 0, size, lane);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < i; ++j) matrix(j, i) = matrix(i, j);
  }
  return matrix;
}

}  // namespace

SolvePack::SolvePack(const runtime::Kernel& kernel, std::span<const double> parameters,
                     std::optional<double> tolerance)
    : kernel_(kernel),
      states_(static_cast<std::size_t>(kernel.model().controller_states())),
      inputs_(kernel.model().inputs.size()),
      parameters_(parameters.size()),
      numbers_(kernel, parameters, tolerance),
      nodes_(static_cast<std::size_t>(numbers_.setup().horizon) + 1),
      signals_(static_cast<std::size_t>(kernel.lanes())),
      signal_rows_(signals_.size()),
      state_(1, states_, kernel.lanes()),
      scalars_(1, kScalarCount, kernel.lanes()),
      action_(1, inputs_, kernel.lanes()),
      outcome_(1, kernel::kOutcomeSize, kernel.lanes()),
      plan_(nodes_, states_ + inputs_, kernel.lanes()),
      d_state_(inputs_, states_, kernel.lanes()),
      d_parameters_(inputs_, parameters_, kernel.lanes()),
      d2_state_(kernel.second_order() ? inputs_ * states_ : 0, states_, kernel.lanes()),
      d2_parameters_(kernel.second_order() ? inputs_ * parameters_ : 0, parameters_, kernel.lanes()),
      workspace_(kernel.entries().solve_bytes(&numbers_.setup())) {}

void SolvePack::set_parameters(std::size_t lane, std::span<const double> values) {
  numbers_.set_parameters(lane, lane + 1, values);
}

void SolvePack::set_state(std::size_t lane, std::span<const double> state,
                          const runtime::Timetable& timetable, std::int64_t step,
                          std::span<const double> signals) {
  for (std::size_t i = 0; i < states_; ++i) state_(0, i, lane) = state[i];
  scalars_(0, kTime, lane) = timetable.time(kernel_.model(), step);
  signals_[lane].assign(signals.begin(), signals.end());
  if (signals.empty())
    signals_[lane] =
        runtime::tabulate_signals(kernel_.model(), timetable, step, static_cast<std::int64_t>(nodes_));
  signal_rows_[lane] = signals_[lane].data();
}

void SolvePack::solve(std::size_t lanes, bool warm, int sensitivities, int iteration_limit) {
  if (sensitivities > 1 && !kernel_.second_order())
    throw std::logic_error("second sensitivities need a second-order kernel");
  sensitivities_ = sensitivities;
  kernel_.solve(numbers_.setup(), call(lanes, warm, sensitivities, iteration_limit), workspace_.get());
}

kernel::SolveCall SolvePack::call(std::size_t lanes, bool warm, int sensitivities,
                                  int iteration_limit) const {
  return {static_cast<int>(lanes),
          warm ? 1 : 0,
          1,
          sensitivities,
          state_.data(),
          &scalars_(0, kTime, 0),
          signal_rows_.data(),
          action_.data(),
          outcome_.data(),
          &scalars_(0, kCost, 0),
          &scalars_(0, kResidual, 0),
          plan_.data(),
          d_state_.data(),
          d_parameters_.data(),
          d2_state_.data(),
          d2_parameters_.data(),
          iteration_limit};
}

Solution SolvePack::solution(std::size_t lane) const {
  const int status = outcome(kernel::kStatus, lane);
  Solution result;
  result.status = status_name(status);
  result.message = explain_status(kernel_, status, outcome(kernel::kCulprit, lane));
  result.action = block(action_, 0, 1, 0, inputs_, lane).values;
  result.iterations = outcome(kernel::kIterations, lane);
  if (status != kernel::kSolved && status != kernel::kNoDerivative) return result;
  result.cost = scalars_(0, kCost, lane);
  result.kkt_residual = scalars_(0, kResidual, lane);
  if (kernel_.model().mpc) {
    result.planned_states = block(plan_, 0, nodes_, 0, states_, lane);
    result.planned_inputs = block(plan_, 0, nodes_ - 1, states_, inputs_, lane);
  }
  if (status != kernel::kSolved || sensitivities_ == 0) return result;
  result.d_state = block(d_state_, 0, inputs_, 0, states_, lane);
  result.d_parameters = block(d_parameters_, 0, inputs_, 0, parameters_, lane);
  for (std::size_t input = 0; sensitivities_ > 1 && input < inputs_; ++input) {
    result.d2_state.push_back(symmetric_block(d2_state_, input, lane));
    result.d2_parameters.push_back(symmetric_block(d2_parameters_, input, lane));
  }
  return result;
}

}  // namespace gnmpc::rollout
