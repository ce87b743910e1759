#include "problem/resolve/dynamics.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "problem/document/fields.hpp"
#include "problem/limits.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

struct Equation {
  const Value* formula = nullptr;
  bool is_rate = false;
};

Integrator read_integrator(const Value* table) {
  Integrator integrator;
  if (table == nullptr) return integrator;
  if (!table->is_table()) reject(*table, "a table", R"(write { method = "rk4", steps = 2 })");
  check_keys(*table, {"method", "stages", "steps"});
  if (const Value* method = table->find("method");
      method != nullptr && read_choice(*method, {"radau", "rk4"}) == "rk4") {
    integrator.method = Integrator::Method::kRk4;
  }
  if (const Value* stages = table->find("stages"))
    integrator.stages = read_count(*stages, 1, kMaxRadauStages);
  if (const Value* steps = table->find("steps"))
    integrator.steps = read_count(*steps, 1, kMaxIntegratorSteps);
  return integrator;
}

// `holder` is the file, [plant] or [mpc].
Equation find_equation(const Value& holder, const std::string& state) {
  const Value* rate = table_at(holder, {"ode"}).find(state);
  const Value* next = table_at(holder, {"next"}).find(state);
  if (rate != nullptr && next != nullptr) {
    fail_at(next->key_place,
            fmt::format("'{}' has two equations, {} and {}", state, rate->label(), next->label()),
            "keep one");
  }
  return {rate != nullptr ? rate : next, rate != nullptr};
}

void check_equation_targets(const Value& holder, const std::vector<Block>& states, std::string_view kind) {
  for (const std::string_view table : {"ode", "next"})
    check_targets(table_at(holder, {table}), names_of(states), kind);
}

}  // namespace

Dynamics build_dynamics(Draft& draft, Side side) {
  const bool is_plant = side == Side::kPlant;
  const std::string_view section = is_plant ? "plant" : "mpc";
  const Role& role = is_plant ? kPlantEquation : kMpcStage;
  const Value& own = table_at(draft.root, {section});
  const std::vector<Block> states = is_plant ? plant_states(draft) : modelled_states(draft);
  std::vector<Block> all_states = plant_states(draft);
  all_states.insert(all_states.end(), draft.own_states.begin(), draft.own_states.end());
  check_equation_targets(draft.root, all_states, "state");
  check_equation_targets(own, states, is_plant ? "state" : "controller state");

  Dynamics dynamics{read_integrator(own.find("integrator"))};
  const Value* first_rate = nullptr;
  for (const Block& state : states) {
    const std::string& name = state.entry->key;
    const Equation shared = find_equation(draft.root, name);
    Equation equation = find_equation(own, name);
    if (equation.formula == nullptr) equation = shared;
    if (equation.formula == nullptr) {
      fail_at(state.entry->key_place,
              fmt::format("{} has no equation for the state '{}'", role.subject, name),
              fmt::format("add one to [ode], [next], [{0}.ode] or [{0}.next]", section));
    }
    if (first_rate == nullptr && equation.is_rate) first_rate = equation.formula;
    dynamics.held.insert(dynamics.held.end(), state.size(), !equation.is_rate);
    const Array value = evaluate(draft, *equation.formula, role, state.shape);
    dynamics.equations.insert(dynamics.equations.end(), value.elements.begin(), value.elements.end());
  }
  if (first_rate == nullptr || std::ranges::count(dynamics.held, true) == 0) dynamics.held.clear();
  if (first_rate == nullptr) {
    dynamics.integrator.method = Integrator::Method::kDiscrete;
  } else if (draft.root.find("sample_time") == nullptr) {
    fail_at(first_rate->key_place,
            fmt::format("{} is a rate, so the file needs a sample_time", first_rate->label()),
            "write sample_time = ... above the first table");
  }
  return dynamics;
}

void check_targets(const Value& table, const std::vector<std::string_view>& names, std::string_view kind) {
  for (const Value& entry : table.items) {
    if (std::ranges::find(names, entry.key) != names.end()) continue;
    fail_at(entry.key_place, fmt::format("unknown {} '{}' in {}", kind, entry.key, table.label()),
            suggest_or_list(entry.key, names));
  }
}

std::vector<std::string_view> names_of(const std::vector<Block>& blocks) {
  std::vector<std::string_view> names;
  names.reserve(blocks.size());
  for (const Block& block : blocks) names.emplace_back(block.entry->key);
  return names;
}

std::vector<Block> plant_states(const Draft& draft) {
  std::vector<Block> states = draft.shared_states;
  states.insert(states.end(), draft.hidden_states.begin(), draft.hidden_states.end());
  return states;
}

std::vector<Block> modelled_states(const Draft& draft) {
  std::vector<Block> states = draft.shared_states;
  states.insert(states.end(), draft.own_states.begin(), draft.own_states.end());
  return states;
}

}  // namespace gnmpc::problem
