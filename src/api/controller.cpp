#include "gnmpc/controller.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "api/snapshot.hpp"
#include "gnmpc/interruption.hpp"
#include "problem/text/spelling.hpp"
#include "rollout/single_solves.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"

// As CBOR's byte strings, which are far quicker than its lists of numbers.
template <>
struct nlohmann::adl_serializer<std::vector<std::uint8_t>> {
  static void to_json(json& to, const std::vector<std::uint8_t>& bytes) { to = json::binary(bytes); }
  static void from_json(const json& from, std::vector<std::uint8_t>& bytes) { bytes = from.get_binary(); }
};

namespace gnmpc {
namespace rollout {
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SolverMemory, step, start_time, forecasts, parameters, applied, estimate,
                                   solver, observer, edition, identity, lanes)
}
namespace {

void require_observer(const Problem& problem, std::string_view remedy) {
  if (problem.layout().measurements.empty())
    throw InputError(fmt::format("{} has no observer: {}", problem.name(), remedy));
}

}  // namespace

struct Controller::Contents {
  Problem problem;
  int iteration_limit;
  rollout::WarmSolver solver;
};

Controller::Controller(const Problem& problem, const ControllerOptions& options) {
  const std::vector<double>& parameters = simulation::parameters_or_default(problem, options.parameters);
  simulation::check_sensitivities(options.sensitivities);
  if (options.iteration_limit < 0) {
    throw InputError(
        fmt::format("the iteration limit must be positive, or 0 for none, not {}", options.iteration_limit));
  }
  if (options.sensitivities == 2 && problem.contents().model->observer)
    throw InputError(
        "second sensitivities are not carried through an observer: use sensitivities = 1, or `solve` at an "
        "estimate");
  const auto kernel = problem.contents().kernels->get(options.sensitivities == 2, options.notify);
  contents_ = std::make_unique<Contents>(
      Contents{problem, options.iteration_limit, {kernel, parameters, options.sensitivities}});
}

Controller::~Controller() = default;
Controller::Controller(Controller&&) noexcept = default;
Controller& Controller::operator=(Controller&&) noexcept = default;

Solution Controller::step(const std::vector<double>& state) {
  const Layout& layout = contents_->problem.layout();
  if (layout.measurements.empty()) {
    simulation::check_values(state, layout.states, "the state");
  } else {
    std::vector<double> present = state;
    std::ranges::replace_if(
        present, [](double reading) { return std::isnan(reading); }, 0);
    simulation::check_values(present, layout.measurements, "the measurements");
  }
  const Interruptible never(nullptr);  // half a step would leave the observer ahead of the solver
  return contents_->solver.step(state, contents_->iteration_limit);
}

void Controller::set_applied_input(const std::vector<double>& input) {
  require_observer(contents_->problem, "give the applied input as the state's prev(u)");
  simulation::check_values(input, contents_->problem.layout().inputs, "the applied input");
  contents_->solver.set_applied_input(input);
}

std::vector<double> Controller::estimate() const {
  require_observer(contents_->problem, "add [measurements] to get an estimate");
  return contents_->solver.estimate();
}

std::string Controller::snapshot() const { return snapshot::write("controller", contents_->solver.memory()); }

void Controller::restore(const std::string& snapshot) {
  const Interruptible never(nullptr);
  contents_->solver.recall(snapshot::read<rollout::SolverMemory>("controller", snapshot));
}

void Controller::reset() { contents_->solver.reset(); }

void Controller::set_parameters(const std::vector<double>& parameters) {
  simulation::check_values(parameters, contents_->problem.layout().parameters, "the parameters");
  contents_->solver.set_parameters(parameters);
}

void Controller::set_start_time(double time) {
  if (!contents_->problem.contents().model->can_start_at(time))
    throw InputError(
        fmt::format("the start time must be from 0 to {:g} steps, not {}", problem::kMaxStartSteps, time));
  contents_->solver.set_start_time(time);
}

void Controller::set_signal(const std::string& name, const std::vector<double>& values) {
  const Layout& layout = contents_->problem.layout();
  const auto found = std::ranges::find(layout.signals, name);
  if (found == layout.signals.end()) {
    const std::vector<std::string_view> names(layout.signals.begin(), layout.signals.end());
    throw InputError(
        fmt::format("unknown signal '{}'; {}", name,
                    names.empty() ? "the problem has none" : problem::suggest_or_list(name, names)));
  }
  if (std::ssize(values) > layout.horizon + 1) {
    throw InputError(fmt::format("a forecast of '{}' has at most {} values, one per node, not {}", name,
                                 layout.horizon + 1, values.size()));
  }
  if (!std::ranges::all_of(values, [](double value) { return std::isfinite(value); }))
    throw InputError(fmt::format("the forecast of '{}' must be finite", name));
  contents_->solver.set_signal(static_cast<std::size_t>(found - layout.signals.begin()), values);
}

}  // namespace gnmpc
