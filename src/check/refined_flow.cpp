#include "check/refined_flow.hpp"

#include <numeric>

#include "interruption/interruption.hpp"

namespace gnmpc::checks {

RefinedFlow::RefinedFlow(const runtime::Kernel& kernel, std::span<const double> parameters,
                         const Sample& sample, bool plant)
    : kernel_(kernel),
      numbers_(kernel, parameters),
      sample_(sample),
      plant_(plant),
      dynamics_(plant ? kernel.model().plant.dynamics : *kernel.model().controller_dynamics()),
      order_(runtime::plant_state_order(kernel.model())) {
  if (plant) return;
  order_.resize(static_cast<std::size_t>(kernel.model().controller_states()));
  std::iota(order_.begin(), order_.end(), 0);
}

const std::string& RefinedFlow::name(std::size_t equation) const {
  return kernel_.model().states[static_cast<std::size_t>(order_[equation])].name;
}

double RefinedFlow::state(const Visit& visit, std::size_t place) const {
  return (plant_ ? visit.state : visit.seen)[static_cast<std::size_t>(order_[place])];
}

Matrix RefinedFlow::starts() const {
  Matrix values(sample_.size(), dynamics_.equations.size());
  for (std::size_t row = 0; row < values.rows; ++row) {
    for (std::size_t i = 0; i < values.columns; ++i) values(row, i) = state(sample_[row], i);
  }
  return values;
}

Matrix RefinedFlow::ends(int refinement) const {
  const problem::Model& model = kernel_.model();
  const int width = kernel_.lanes();
  Matrix values(sample_.size(), dynamics_.equations.size());
  const runtime::LaneArray w(1, order_.size() + model.inputs.size(), width);
  const runtime::LaneArray time(1, 1, width);
  const runtime::LaneArray signals(1, model.signals.size(), width);
  const runtime::LaneArray draws(1, model.plant.draws.size(), width);
  const runtime::LaneArray next(1, values.columns, width);
  const runtime::AlignedMemory workspace(kernel_.entries().integrate_bytes);
  for (std::size_t first = 0; first < values.rows; first += static_cast<std::size_t>(width)) {
    const std::size_t lanes = std::min(static_cast<std::size_t>(width), values.rows - first);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const Visit& visit = sample_[first + lane];
      for (std::size_t i = 0; i < w.columns(); ++i)
        w(0, i, lane) = i < order_.size() ? state(visit, i) : visit.action[i - order_.size()];
      time(0, 0, lane) = visit.time;
      for (std::size_t i = 0; i < signals.columns(); ++i) signals(0, i, lane) = visit.signals[i];
      for (std::size_t i = 0; i < draws.columns(); ++i) draws(0, i, lane) = visit.draws[i];
    }
    const kernel::IntegrateCall call{.lanes = static_cast<int>(lanes),
                                     .of_model = plant_ ? 0 : 1,
                                     .pieces = refinement,
                                     .w = w.data(),
                                     .time = time.data(),
                                     .signals = signals.data(),
                                     .draws = draws.data(),
                                     .next = next.data()};
    interruption::check();
    kernel_.entries().integrate(&numbers_.setup(), &call, workspace.get());
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      for (std::size_t i = 0; i < values.columns; ++i) values(first + lane, i) = next(0, i, lane);
    }
  }
  return values;
}

}  // namespace gnmpc::checks
