#include "runtime/jit/memory.hpp"

#include <fmt/core.h>

#include <cmath>

#include "gnmpc/error.hpp"
#include "platform/platform.hpp"
#include "runtime/codegen/observer_generator.hpp"

namespace gnmpc::runtime {
namespace {

double count_bounds(const std::vector<problem::Quantity>& quantities) {
  double count = 0;
  for (const problem::Quantity& quantity : quantities)
    count += (std::isfinite(quantity.min) ? 1 : 0) + (std::isfinite(quantity.max) ? 1 : 0);
  return count;
}

// Radau's factors if they are dense, which each stage keeps; `with_work`, also the scratch for `size`
// variables.
double integrator_doubles(const problem::Dynamics& dynamics, double size, bool with_work) {
  const problem::Integrator& integrator = dynamics.integrator;
  const bool radau = integrator.method == problem::Integrator::Method::kRadau;
  const double unknowns = static_cast<double>(dynamics.equations.size()) * integrator.stages;
  return integrator.steps * ((radau ? unknowns * unknowns : 0) + (with_work ? 8 * size * size : 0));
}

}  // namespace

double solver_bytes(const problem::Model& model, int lanes, bool second_order) {
  const auto inputs = static_cast<double>(model.inputs.size());
  const double size = static_cast<double>(model.states.size()) + inputs;
  const double extended = size + static_cast<double>(model.parameters.size());
  double doubles = integrator_doubles(model.plant.dynamics, size, true) + 4 * size * size;
  if (second_order) doubles += 2 * (inputs + 1) * extended * extended;
  if (model.mpc) {
    const problem::Integrator& integrator = model.mpc->dynamics.integrator;
    const int points = model.mpc->bounds_between_samples ? integrator.stages * integrator.steps : 1;
    const double rows = points * count_bounds(model.states) + count_bounds(model.inputs) +
                        static_cast<double>(model.mpc->constraints.size());
    double node = 2 * size * size + rows * (size + 10) + (3 + inputs) * (5 * size + 2 * rows) +
                  integrator_doubles(model.mpc->dynamics, size, false);
    if (second_order) node += 2 * extended * (extended + rows + size);
    doubles += (model.mpc->horizon + 1) * node + integrator_doubles(model.mpc->dynamics, size, true);
  }
  if (model.observer) doubles += (40 + 3 * static_cast<double>(tuned_parameters(model).size())) * size * size;
  return doubles * lanes * sizeof(double);
}

void require_memory(const problem::Model& model, double bytes, std::string_view job,
                    std::string_view remedy) {
  const double available = platform::available_bytes();
  if (bytes <= available) return;
  throw InputError(
      fmt::format("{}: {} would need about {:.3g} GB of memory, over the limit of {:.3g} GB here. {}",
                  model.name, job, bytes / 1e9, available / 1e9, remedy));
}

}  // namespace gnmpc::runtime
