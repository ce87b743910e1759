#include "rollout/single_solves.hpp"

#include <tbb/blocked_range.h>
#include <tbb/parallel_for.h>

#include <algorithm>

#include "rollout/solve_pack.hpp"
#include "rollout/threads.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::rollout {
namespace {

std::span<const double> row_of(const Matrix& matrix, std::size_t row) {
  return std::span(matrix.values).subspan(matrix.rows > 1 ? row * matrix.columns : 0, matrix.columns);
}

}  // namespace

std::vector<Solution> solve_cold(const runtime::Kernel& kernel, const Queries& queries) {
  std::vector<Solution> solutions(queries.states.rows);
  const auto width = static_cast<std::size_t>(kernel.lanes());
  const auto solve_packs = [&](const tbb::blocked_range<std::size_t>& packs) {
    SolvePack pack(kernel, row_of(queries.parameters, 0));
    for (std::size_t first = packs.begin() * width; first < packs.end() * width; first += width) {
      const std::size_t lanes = std::min(width, solutions.size() - first);
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        if (queries.parameters.rows > 1) pack.set_parameters(lane, row_of(queries.parameters, first + lane));
        pack.set_state(lane, row_of(queries.states, first + lane),
                       queries.steps.at(queries.steps.size() > 1 ? first + lane : 0));
      }
      pack.solve(lanes, false, queries.sensitivities);
      for (std::size_t lane = 0; lane < lanes; ++lane) solutions[first + lane] = pack.solution(lane);
    }
  };
  run_on_threads(queries.threads, [&] {
    tbb::parallel_for(tbb::blocked_range<std::size_t>(0, (solutions.size() + width - 1) / width),
                      solve_packs);
  });
  return solutions;
}

struct WarmSolver::State {
  std::shared_ptr<const runtime::Kernel> kernel;
  SolvePack pack;
  std::int64_t step = 0;
  std::vector<std::vector<double>> forecasts;  // per signal; empty for the problem's own

  State(std::shared_ptr<const runtime::Kernel> shared, std::span<const double> parameters)
      : kernel(std::move(shared)), pack(*kernel, parameters), forecasts(kernel->model().signals.size()) {}
};

WarmSolver::WarmSolver(std::shared_ptr<const runtime::Kernel> kernel, const std::vector<double>& parameters)
    : state_(std::make_unique<State>(std::move(kernel), parameters)) {}
WarmSolver::~WarmSolver() = default;
WarmSolver::WarmSolver(WarmSolver&&) noexcept = default;
WarmSolver& WarmSolver::operator=(WarmSolver&&) noexcept = default;

void WarmSolver::reset() {
  state_->step = 0;
  for (std::vector<double>& forecast : state_->forecasts) forecast.clear();
}

void WarmSolver::set_parameters(std::span<const double> parameters) {
  state_->pack.set_parameters(0, parameters);
}

void WarmSolver::set_signal(std::size_t signal, std::vector<double> values) {
  state_->forecasts.at(signal) = std::move(values);
}

Solution WarmSolver::step(std::span<const double> state, int sensitivities, int iteration_limit) {
  const problem::Model& model = state_->kernel->model();
  const std::size_t nodes = model.mpc ? static_cast<std::size_t>(model.mpc->horizon) + 1 : 1;
  std::vector<double> signals =
      runtime::tabulate_signals(model, state_->step, static_cast<std::int64_t>(nodes));
  for (std::size_t i = 0; i < model.signals.size(); ++i) {
    std::vector<double>& forecast = state_->forecasts[i];
    for (std::size_t k = 0; k < nodes && !forecast.empty(); ++k)
      signals[k * model.signals.size() + i] = forecast[std::min(k, forecast.size() - 1)];
    if (forecast.size() > 1) forecast.erase(forecast.begin());
  }
  state_->pack.set_state(0, state, state_->step, signals);
  state_->pack.solve(1, state_->step > 0, sensitivities, iteration_limit);
  ++state_->step;
  return state_->pack.solution(0);
}

}  // namespace gnmpc::rollout
