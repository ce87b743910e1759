#include "problem/resolve/observer.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "problem/document/fields.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/resolve/dynamics.hpp"
#include "problem/resolve/measurements.hpp"
#include "problem/resolve/observer_defaults.hpp"

namespace gnmpc::problem {
namespace {

using expression::Element;

std::vector<Block> estimated_states(const Draft& draft) {
  std::vector<Block> states = modelled_states(draft);
  if (draft.disturbances) states.push_back(*draft.disturbances);
  return states;
}

void check_names(const Value& table, const std::vector<Block>& blocks, std::string_view kind) {
  for (const Value& entry : table.items) {
    if (!entry.key.starts_with("prev(")) continue;
    fail_at(entry.key_place, fmt::format("{} is known, not estimated", entry.key),
            "give its first value in [plant.initial]");
  }
  check_targets(table, names_of(blocks), kind);
}

// Replaces those `values` that the key gives: by name, or all in one formula. Each name has `columns` per
// element.
void read_tuning(Draft& draft, std::string_view key, const std::vector<Block>& blocks,
                 std::vector<Id>& values, int columns = 0) {
  const Value* table = table_at(draft.root, {"observer"}).find(key);
  if (table == nullptr) return;
  const auto width = static_cast<std::size_t>(std::max(columns, 1));
  const auto read = [&](const Value& formula, Shape shape, std::size_t start) {
    if (columns > 0) shape.push_back(columns);
    for (std::size_t i = start * width;
         const Id element : evaluate(draft, formula, kObserverTuning, shape).elements) {
      if (key.ends_with("_std") && draft.facts.value(element).value_or(0) < 0)
        fail_at(formula.place,
                fmt::format("{} is negative, and a standard deviation cannot be", formula.label()));
      values[i++] = element;
    }
  };
  if (!table->is_table()) {
    read(*table, {static_cast<int>(values.size() / width)}, 0);
    return;
  }
  check_names(*table, blocks, key == "sensor_std" ? "measurement" : "controller state");
  for (const Block& block : blocks) {
    if (const Value* formula = table->find(block.entry->key)) read(*formula, block.shape, block.start);
  }
}

Observer::Method read_method(const Value& table) {
  const Value* method = table.find("method");
  const bool has_gain = table.find("gain") != nullptr;
  if (method == nullptr ? !has_gain : read_choice(*method, {"kalman", "gain"}) == "kalman")
    return Observer::Method::kKalman;
  if (!has_gain) {
    fail_at(method->place, R"(the method "gain" needs [observer] gain)",
            "give each state its row, with a number per measurement, as in gain = { level = [0.5] }");
  }
  return Observer::Method::kGain;
}

// A file that extends another cannot take its keys away, so those of the other method are no error.
void note_unused(Model& model, const Value& table, Words keys) {
  for (const std::string_view key : keys) {
    if (const Value* entry = table.find(key))
      model.unused_names.push_back({entry->key, "observer", to_string(entry->key_place)});
  }
}

std::vector<Element> read_gain(Draft& draft, std::size_t states) {
  const auto columns = static_cast<int>(draft.model.measurements.size());
  std::vector<Id> entries(states * draft.model.measurements.size(), kNoNode);
  read_tuning(draft, "gain", estimated_states(draft), entries, columns);
  std::vector<Element> gain;
  for (int i = 0; const Id entry : entries) {
    if (entry != kNoNode) gain.push_back({i / columns, i % columns, entry});
    ++i;
  }
  return gain;
}

void read_covariances(Draft& draft, const ObserverDefaults& defaults,
                      const std::vector<Disturbance>& disturbances, Observer& observer) {
  expression::Graph& graph = draft.model.graph;
  const auto square = [&graph](Id value) { return graph.multiply(value, value); };
  std::vector<Id> initial(observer.initial.size(), kNoNode);
  std::vector<Id> process = defaults.process_std;
  std::vector<Id> sensor = defaults.sensor_std;
  read_tuning(draft, "initial_std", estimated_states(draft), initial);
  read_tuning(draft, "process_std", estimated_states(draft), process);
  read_tuning(draft, "sensor_std", draft.measurements, sensor);
  for (const Id deviation : sensor) observer.sensor_variance.push_back(square(deviation));

  for (std::size_t i = 0; i < initial.size(); ++i) {
    const auto state = static_cast<int>(i);
    observer.process_covariance.push_back({state, state, square(process[i])});
    // By default, the first estimate's mean squared error, and one step's noise.
    const Id miss = graph.subtract(observer.initial[i], defaults.initial[i]);
    observer.initial_covariance.push_back(
        {state, state,
         initial[i] != kNoNode
             ? square(initial[i])
             : graph.add(graph.add(square(defaults.initial_std[i]), square(miss)), square(process[i]))});
  }
  // A state that includes its output disturbance moves with it.
  for (std::size_t i = initial.size() - disturbances.size(); const auto [site, index] : disturbances) {
    const Id variance = square(process[i]);
    const auto own = static_cast<int>(i++);
    const auto state = static_cast<int>(index);
    if (site != Disturbance::Site::kState) continue;
    Id& diagonal = observer.process_covariance[index].value;
    diagonal = graph.add(diagonal, variance);
    observer.process_covariance.insert(observer.process_covariance.end(),
                                       {{state, own, variance}, {own, state, variance}});
  }
}

}  // namespace

void build_observer(Draft& draft) {
  Model& model = draft.model;
  const Value& table = table_at(draft.root, {"observer"});
  Observer observer{.method = read_method(table)};
  if (!model.mpc) observer.dynamics = build_dynamics(draft, Side::kController);
  Dynamics& dynamics = model.mpc ? model.mpc->dynamics : observer.dynamics;
  observer.measurements = build_model_measurements(draft);
  const std::vector<Disturbance> disturbances = place_disturbances(draft, dynamics, observer.measurements);

  const ObserverDefaults defaults = observer_defaults(draft, dynamics, observer.measurements, disturbances);
  observer.state_sizes = defaults.state_sizes;
  observer.measurement_sizes = defaults.measurement_sizes;
  observer.first_input = defaults.first_input;
  observer.initial = defaults.initial;
  read_tuning(draft, "initial", estimated_states(draft), observer.initial);
  if (observer.method == Observer::Method::kKalman) {
    read_covariances(draft, defaults, disturbances, observer);
    note_unused(model, table, {"gain"});
  } else {
    observer.gain = read_gain(draft, observer.initial.size());
    note_unused(model, table, {"initial_std", "process_std", "sensor_std"});
  }
  model.observer = std::move(observer);
}

}  // namespace gnmpc::problem
