#include "problem/resolve/measurements.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "expression/characters.hpp"
#include "problem/document/fields.hpp"
#include "problem/limits.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/resolve/dynamics.hpp"

namespace gnmpc::problem {
namespace {

// Those of [measurements], then any that only the two sides' tables have.
std::vector<const Value*> named_measurements(const Value& root) {
  const Value& shared = table_at(root, {"measurements"});
  std::vector<const Value*> entries;
  for (const Value& entry : shared.items) entries.push_back(&entry);
  for (const Value& entry : table_at(root, {"plant", "measurements"}).items) {
    if (shared.find(entry.key) != nullptr) continue;
    if (table_at(root, {"mpc", "measurements"}).find(entry.key) == nullptr) {
      fail_at(entry.key_place,
              fmt::format("the controller has no formula for the measurement '{}'", entry.key),
              "add it to [measurements] or [mpc.measurements]");
    }
    entries.push_back(&entry);
  }
  if (entries.empty() && root.find("measurements") != nullptr)
    fail_at(shared.key_place, "[measurements] is empty", R"(add a sensor, as in thermometer = "T")");
  return entries;
}

// Null where a measurement is a state by default.
const Value* formula_of(const Value& root, std::string_view side, const std::string& name) {
  const Value* own = table_at(root, {side, "measurements"}).find(name);
  return own != nullptr ? own : table_at(root, {"measurements"}).find(name);
}

bool is_column(const Model& model, const std::string& name) {
  const auto has_it = [&name](const Quantity& quantity) { return quantity.name == name; };
  return name == "episode" || name == "step" || name == "reward" ||
         std::ranges::any_of(model.states, has_it) || std::ranges::any_of(model.inputs, has_it);
}

void add_measurement(Draft& draft, const Value& entry, const Array& value) {
  Model& model = draft.model;
  if (model.measurements.size() + value.elements.size() > kMaxStates)
    fail_at(entry.key_place, fmt::format("[measurements] has more than {} elements", kMaxStates));
  draft.measurements.push_back({&entry, value.shape, model.measurements.size()});
  for (std::size_t i = 0; i < value.elements.size(); ++i) {
    const expression::Node& node = model.graph[value.elements[i]];
    const bool is_state = node.op == expression::Op::kVariable && node.group == kState;
    const std::string name = expression::element_name(entry.key, value.shape, i);
    model.measurements.push_back({name, is_column(model, name) ? "measured(" + name + ")" : name,
                                  is_state ? model.states[static_cast<std::size_t>(node.index)].unit : ""});
    model.plant.measurements.push_back(value.elements[i]);
  }
}

}  // namespace

bool has_observer(const Value& root) {
  const Value& mpc = table_at(root, {"mpc"});
  return root.find("observer") != nullptr || root.find("measurements") != nullptr ||
         mpc.find("measurements") != nullptr || table_at(root, {"plant"}).find("measurements") != nullptr ||
         !table_at(mpc, {"states"}).items.empty();
}

void build_plant_measurements(Draft& draft) {
  for (const Value* entry : named_measurements(draft.root)) {
    if (!expression::is_name(entry->key)) {
      fail_at(entry->key_place, fmt::format("'{}' cannot be the name of a measurement", entry->key),
              "use letters, digits and _, and no digit first");
    }
    add_measurement(draft, *entry,
                    evaluate(draft, *formula_of(draft.root, "plant", entry->key), kPlantMeasurement));
  }
  if (!draft.measurements.empty()) return;
  for (const Block& state : draft.shared_states)
    add_measurement(draft, *state.entry, draft.variables(kState, state.shape, state.start));
}

std::vector<Id> build_model_measurements(Draft& draft) {
  check_targets(table_at(draft.root, {"mpc", "measurements"}), names_of(draft.measurements), "measurement");
  std::vector<Id> formulas;
  for (const Block& block : draft.measurements) {
    const Value* formula = formula_of(draft.root, "mpc", block.entry->key);
    const Array value = formula != nullptr ? evaluate(draft, *formula, kModelMeasurement, block.shape)
                                           : draft.variables(kState, block.shape, block.start);
    formulas.insert(formulas.end(), value.elements.begin(), value.elements.end());
  }
  return formulas;
}

}  // namespace gnmpc::problem
