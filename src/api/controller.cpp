#include "gnmpc/controller.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "problem/text/spelling.hpp"
#include "rollout/single_solves.hpp"
#include "simulation/arguments.hpp"
#include "simulation/contents.hpp"

namespace gnmpc {

struct Controller::Contents {
  Problem problem;
  int sensitivities;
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
  const auto kernel = problem.contents().kernels->get(options.sensitivities == 2, options.notify);
  contents_ = std::make_unique<Contents>(
      Contents{problem, options.sensitivities, options.iteration_limit, {kernel, parameters}});
}

Controller::~Controller() = default;
Controller::Controller(Controller&&) noexcept = default;
Controller& Controller::operator=(Controller&&) noexcept = default;

Solution Controller::step(const std::vector<double>& state) {
  simulation::check_values(state, contents_->problem.layout().states, "the state");
  return contents_->solver.step(state, contents_->sensitivities, contents_->iteration_limit);
}

void Controller::reset() { contents_->solver.reset(); }

void Controller::set_parameters(const std::vector<double>& parameters) {
  simulation::check_values(parameters, contents_->problem.layout().parameters, "the parameters");
  contents_->solver.set_parameters(parameters);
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
