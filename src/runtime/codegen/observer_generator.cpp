#include "runtime/codegen/observer_generator.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "kernel/observer/tuning.hpp"

namespace gnmpc::runtime {
namespace {

using expression::Element;
using kernel::Tuning;

struct Part {
  Tuning kind;
  std::vector<Element> entries;
};

Part column(Tuning kind, const std::vector<Id>& values) {
  Part part{kind};
  for (const Id value : values) part.entries.push_back({static_cast<int>(part.entries.size()), 0, value});
  return part;
}

// Those that move the estimate.
std::vector<Part> parts_of(const problem::Observer& observer) {
  return {column(Tuning::kInitial, observer.initial),
          {Tuning::kInitialCovariance, observer.initial_covariance},
          {Tuning::kProcessCovariance, observer.process_covariance},
          column(Tuning::kSensorVariance, observer.sensor_variance),
          {Tuning::kGain, observer.gain}};
}

// The entries' values, and their derivatives by these parameters.
std::string write_part(FunctionSet& functions, const Part& part, const std::vector<Id>& parameters) {
  std::string text;
  const auto write = [&](const Element& entry, Id value, int slot) {
    text += fmt::format("{{Tuning({}), {}, {}, {}, {}}}, ", static_cast<int>(part.kind), entry.row,
                        entry.column, functions.writer().constant_index(value), slot);
  };
  std::vector<Id> values;
  for (const Element& entry : part.entries) {
    write(entry, entry.value, -1);
    values.push_back(entry.value);
  }
  for (const Element& slope : expression::jacobian(functions.graph(), values, parameters))
    write(part.entries[static_cast<std::size_t>(slope.row)], slope.value, slope.column);
  return text;
}

}  // namespace

std::vector<int> tuned_parameters(const problem::Model& model) {
  std::vector<Id> formulas = model.controller_dynamics()->equations;
  std::ranges::copy(model.observer->measurements, std::back_inserter(formulas));
  for (const Part& part : parts_of(*model.observer))
    std::ranges::transform(part.entries, std::back_inserter(formulas), &Element::value);
  std::vector<int> parameters;
  for (const Id id : model.graph.variables(formulas)) {
    if (model.graph[id].group == problem::kParameter) parameters.push_back(model.graph[id].index);
  }
  std::ranges::sort(parameters);
  return parameters;
}

std::string generate_observer(FunctionSet& functions) {
  const problem::Model& model = functions.model();
  const problem::Observer& observer = *model.observer;
  const std::vector<Id>& states = functions.controller_states();
  std::string members;
  if (!model.mpc) {
    members =
        functions.add_dynamics("ModelDynamics", observer.dynamics, functions.with_inputs(states), false) +
        "  using Kinks = NoKinks;\n";
  }
  members += functions.add_function("Measurement", {"MeasurementFunction", observer.measurements, states});

  std::vector<int> tuned = tuned_parameters(model);
  std::vector<Id> parameters;
  for (const int index : tuned) parameters.push_back(functions.graph().variable(problem::kParameter, index));
  tuned.push_back(0);  // C++ has no empty arrays
  std::string tuning = write_part(functions, column(Tuning::kStateSize, observer.state_sizes), {});
  for (const Part& part : parts_of(observer)) tuning += write_part(functions, part, parameters);
  return members + fmt::format(
                       "  static constexpr bool kKalman = {};\n"
                       "  static constexpr int kTuned = {}, kTunedParameter[] = {{{}}};\n"
                       "  static constexpr TuningEntry kTuning[] = {{{}{{}}}};\n",
                       observer.method == problem::Observer::Method::kKalman, parameters.size(),
                       fmt::join(tuned, ", "), tuning);
}

}  // namespace gnmpc::runtime
