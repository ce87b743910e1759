#include "rollout/single_solves.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "gnmpc/error.hpp"
#include "rollout/failed_solve.hpp"
#include "rollout/observer_pack.hpp"
#include "rollout/rows.hpp"
#include "rollout/solve_pack.hpp"
#include "rollout/threads.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::rollout {
namespace {

void add_observer(const runtime::Kernel& kernel, const ObserverPack& observer, Solution& solution) {
  if (observer.fault(0) != kernel::kNoObserverFault) {
    solution.status = status_name(kernel::kObserverFailed);
    solution.message = explain_status(kernel, kernel::kObserverFailed, observer.fault(0));
    solution.d_state = solution.d_parameters = {};
  }
  if (!solution.d_state.empty())
    observer.add_path_through_estimate(0, solution.d_state.values, solution.d_parameters.values);
}

}  // namespace

std::vector<Solution> solve_cold(const runtime::Kernel& kernel, const Queries& queries) {
  std::vector<Solution> solutions(queries.states.rows);
  const auto width = static_cast<std::size_t>(kernel.lanes());
  const auto solve_packs = [&](std::size_t first_pack, std::size_t end_pack) {
    SolvePack pack(kernel, row_of(queries.parameters, 0), queries.tolerance);
    for (std::size_t first = first_pack * width; first < end_pack * width; first += width) {
      const std::size_t lanes = std::min(width, solutions.size() - first);
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        if (queries.parameters.rows > 1) pack.set_parameters(lane, row_of(queries.parameters, first + lane));
        const double start =
            queries.start_times.empty() ? kernel.model().start_time : queries.start_times[first + lane];
        pack.set_state(lane, row_of(queries.states, first + lane), {start},
                       queries.steps.at(queries.steps.size() > 1 ? first + lane : 0));
      }
      pack.solve(lanes, false, queries.sensitivities);
      for (std::size_t lane = 0; lane < lanes; ++lane) solutions[first + lane] = pack.solution(lane);
    }
  };
  run_on_threads(queries.threads,
                 [&] { parallel_parts((solutions.size() + width - 1) / width, 1, solve_packs); });
  return solutions;
}

struct WarmSolver::State {
  std::shared_ptr<const runtime::Kernel> kernel;
  SolvePack pack;
  runtime::Timetable timetable;
  std::int64_t step = 0;
  std::vector<std::vector<double>> forecasts;  // per signal; empty for the problem's own
  std::vector<double> parameters;
  int sensitivities;
  std::optional<ObserverPack> observer;
  std::vector<double> applied;   // since the last step
  std::vector<double> estimate;  // at the last step
  bool has_plan = false;

  State(std::shared_ptr<const runtime::Kernel> shared, const std::vector<double>& values, int order)
      : kernel(std::move(shared)),
        pack(*kernel, values),
        timetable{kernel->model().start_time},
        forecasts(kernel->model().signals.size()),
        parameters(values),
        sensitivities(order) {
    if (kernel->model().observer) observer.emplace(*kernel, pack.numbers(), sensitivities > 0);
  }
};

WarmSolver::WarmSolver(std::shared_ptr<const runtime::Kernel> kernel, const std::vector<double>& parameters,
                       int sensitivities)
    : state_(std::make_unique<State>(std::move(kernel), parameters, sensitivities)) {
  reset();
}
WarmSolver::~WarmSolver() = default;
WarmSolver::WarmSolver(WarmSolver&&) noexcept = default;
WarmSolver& WarmSolver::operator=(WarmSolver&&) noexcept = default;

void WarmSolver::reset() {
  state_->step = 0;
  state_->has_plan = false;
  for (std::vector<double>& forecast : state_->forecasts) forecast.clear();
  if (state_->observer) state_->applied = first_input(state_->kernel->model(), {});
}

void WarmSolver::set_parameters(std::span<const double> parameters) {
  state_->pack.set_parameters(0, parameters);
  state_->parameters.assign(parameters.begin(), parameters.end());
}

void WarmSolver::set_start_time(double time) { state_->timetable.start_time = time; }

void WarmSolver::set_applied_input(std::vector<double> input) { state_->applied = std::move(input); }

std::vector<double> WarmSolver::estimate() const {
  if (state_->step > 0) return state_->estimate;
  const problem::Model& model = state_->kernel->model();
  std::vector<double> state = tuning_at(model, model.observer->initial, state_->parameters);
  for (const int input : model.previous_inputs)
    state.push_back(state_->applied[static_cast<std::size_t>(input)]);
  return state;
}

void WarmSolver::set_signal(std::size_t signal, std::vector<double> values) {
  state_->forecasts.at(signal) = std::move(values);
}

Solution WarmSolver::step(std::span<const double> given, int iteration_limit) {
  const problem::Model& model = state_->kernel->model();
  const std::size_t nodes = model.mpc ? static_cast<std::size_t>(model.mpc->horizon) + 1 : 1;
  // A signal that has a forecast is not read from its table, where it may be missing.
  runtime::Timetable timetable = state_->timetable;
  Matrix replaced(1, model.signals.size());
  for (std::size_t i = 0; i < replaced.columns; ++i)
    replaced(0, i) = state_->forecasts[i].empty() ? std::nan("") : 0;
  if (replaced.columns > 0) timetable.logged = std::make_shared<const Matrix>(std::move(replaced));
  std::vector<double> signals =
      runtime::tabulate_signals(model, timetable, state_->step, static_cast<std::int64_t>(nodes));
  for (std::size_t i = 0; i < model.signals.size(); ++i) {
    std::vector<double>& forecast = state_->forecasts[i];
    for (std::size_t k = 0; k < nodes && !forecast.empty(); ++k)
      signals[k * model.signals.size() + i] = forecast[std::min(k, forecast.size() - 1)];
    if (forecast.size() > 1) forecast.erase(forecast.begin());
  }
  std::vector<double> state(given.begin(), given.end());
  if (state_->observer) {
    state_->observer->set_lane(0, state_->applied, given, timetable.time(model, state_->step), signals);
    state_->observer->observe(1, state_->step);
    state = state_->estimate = state_->observer->state(0);
  }
  state_->pack.set_state(0, state, timetable, state_->step, signals);
  state_->pack.solve(1, state_->has_plan, state_->sensitivities, iteration_limit);
  state_->has_plan = true;
  ++state_->step;
  Solution solution = state_->pack.solution(0);
  if (state_->observer) {
    add_observer(*state_->kernel, *state_->observer, solution);
    state_->applied = solution.action;
  }
  return solution;
}

SolverMemory WarmSolver::memory() const {
  const State& own = *state_;
  SolverMemory memory{own.step,    own.timetable.start_time, own.forecasts, own.parameters, own.applied,
                      own.estimate};
  if (own.has_plan) std::ranges::copy(own.pack.workspace(), std::back_inserter(memory.solver));
  if (own.observer && own.step > 0)
    std::ranges::copy(own.observer->workspace(), std::back_inserter(memory.observer));
  memory.edition = own.kernel->edition();
  memory.identity = own.kernel->identity();
  memory.lanes = own.kernel->lanes();
  return memory;
}

void WarmSolver::recall(const SolverMemory& memory) {
  State& own = *state_;
  const bool observed = own.observer && memory.step > 0;
  if (observed && memory.lanes != own.kernel->lanes()) {
    throw InputError(
        fmt::format("this controller was saved within an episode with {} lanes, and its observer cannot go "
                    "on with {}. Set GNMPC_LANES to the same number on both machines, or save it after "
                    "reset()",
                    memory.lanes, own.kernel->lanes()));
  }
  if (observed && memory.edition != own.kernel->edition()) {
    throw InputError(
        "another version of gnmpc saved this controller within an episode, and its observer cannot go on. "
        "Save it after reset()");
  }
  if (memory.forecasts.size() != own.forecasts.size() || memory.parameters.size() != own.parameters.size() ||
      memory.applied.size() != own.applied.size() ||
      memory.observer.size() != (observed ? own.observer->workspace().size() : 0))
    throw InputError("the snapshot is of a controller for another problem");
  own.step = memory.step;
  set_start_time(memory.start_time);
  set_parameters(memory.parameters);
  own.forecasts = memory.forecasts;
  own.applied = memory.applied;
  own.estimate = memory.estimate;
  own.has_plan =
      memory.identity == own.kernel->identity() && memory.solver.size() == own.pack.workspace().size();
  if (own.has_plan) std::ranges::copy(memory.solver, own.pack.workspace().begin());
  if (observed) std::ranges::copy(memory.observer, own.observer->workspace().begin());
}

}  // namespace gnmpc::rollout
