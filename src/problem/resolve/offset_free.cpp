#include "problem/resolve/offset_free.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "expression/program.hpp"
#include "expression/rewrite.hpp"
#include "problem/document/fields.hpp"
#include "problem/resolve/singularity.hpp"

namespace gnmpc::problem {
namespace {

using expression::Graph;
using Site = Disturbance::Site;

const Value* setting(const Value& root) { return table_at(root, {"observer"}).find("offset_free"); }

// The columns of [∂f/∂x, ∂f/∂d; ∂h/∂x, ∂h/∂d], where f is 0 in a steady state. Disturbances can be detected
// if these are independent. They are taken at generic values, since the problem's numbers never shape the
// graph.
class SteadyStateColumns {
 public:
  explicit SteadyStateColumns(Model& model) : graph_(model.graph) {
    const std::array<std::size_t, kGroupCount> sizes = {model.states.size(),
                                                        model.inputs.size(),
                                                        model.parameters.size(),
                                                        model.data.size(),
                                                        model.signals.size(),
                                                        0,
                                                        0,
                                                        1,
                                                        1};
    for (std::size_t group = 0; group < sizes.size(); ++group) {
      for (std::size_t i = 0; i < sizes.at(group); ++i)
        values_.at(group).push_back(generic_value(i * kGroupCount + group));
    }
  }

  // Keeps the column, and returns true, unless it is a combination of those kept.
  bool add(const std::vector<Id>& entries) { return basis_.add(evaluate(entries)); }

 private:
  std::vector<double> evaluate(const std::vector<Id>& entries) const {
    std::array<std::span<const double>, kGroupCount> variables;
    std::ranges::copy(values_, variables.begin());
    expression::Program program(graph_, entries);
    const std::span<const double> values = program.run(variables);
    std::vector<double> column(values.begin(), values.end());
    for (std::size_t i = 0; i < column.size(); ++i) {
      // The generic point may lie outside a domain, or in a flat branch.
      if (!std::isnormal(column[i]) && !graph_.is_constant(entries[i]))
        column[i] = generic_value(static_cast<std::size_t>(entries[i]));
    }
    return column;
  }

  const Graph& graph_;
  std::array<std::vector<double>, kGroupCount> values_;
  ColumnBasis basis_{1e-9};
};

// The variables that a disturbance at that site is added to: an input acts through its prev(u) too.
std::vector<Id> variables_at(Model& model, Disturbance disturbance) {
  const auto index = static_cast<int>(disturbance.index);
  if (disturbance.site == Site::kReading) return {};
  if (disturbance.site == Site::kState) return {model.graph.variable(kState, index)};
  std::vector<Id> variables = {model.graph.variable(kInput, index)};
  for (int state = model.modelled_states(); const int input : model.previous_inputs) {
    if (input == index) variables.push_back(model.graph.variable(kState, state));
    ++state;
  }
  return variables;
}

class SiteChooser {
 public:
  SiteChooser(Model& model, const Dynamics& dynamics, const std::vector<Id>& measurements)
      : model_(model), drifts_(dynamics.equations), measurements_(measurements), columns_(model) {
    for (std::size_t i = 0; i < drifts_.size(); ++i) {
      if (!dynamics.is_rate(i))
        drifts_[i] = model.graph.subtract(drifts_[i], model.graph.variable(kState, static_cast<int>(i)));
    }
    for (std::size_t i = 0; i < drifts_.size(); ++i) columns_.add(column({Site::kState, i}, true, true));
  }

  std::vector<Disturbance> choose(bool at_inputs) {
    for (std::size_t i = 0; at_inputs && i < model_.inputs.size(); ++i)
      consider({Site::kInput, i}, column({Site::kInput, i}, true, false));
    for (const Id measurement : measurements_) consider_states_of(measurement);
    // Of sensors on the same states, the first is believed.
    for (std::size_t k = measurements_.size(); k-- > 0;) {
      std::vector<Id> unit(drifts_.size() + measurements_.size(), model_.graph.constant(0));
      unit[drifts_.size() + k] = model_.graph.constant(1);
      consider({Site::kReading, k}, unit);
    }
    return chosen_;
  }

 private:
  std::vector<Id> column(Disturbance disturbance, bool in_equations, bool in_measurements) {
    const std::vector<Id> variables = variables_at(model_, disturbance);
    std::vector<Id> entries;
    for (const auto& [formulas, acts] :
         {std::pair{drifts_, in_equations}, {measurements_, in_measurements}}) {
      const std::vector<Id> steps(variables.size(), model_.graph.constant(acts ? 1 : 0));
      std::ranges::copy(expression::directional_derivative(model_.graph, formulas, variables, steps),
                        std::back_inserter(entries));
    }
    return entries;
  }

  bool consider(Disturbance disturbance, const std::vector<Id>& entries) {
    if (chosen_.size() == measurements_.size() || !columns_.add(entries)) return false;
    chosen_.push_back(disturbance);
    return true;
  }

  void consider_states_of(Id measurement) {
    for (const Id id : model_.graph.variables({&measurement, 1})) {
      const expression::Node variable = model_.graph[id];
      const Disturbance output{Site::kState, static_cast<std::size_t>(variable.index)};
      if (variable.group == kState && output.index < drifts_.size() &&
          consider(output, column(output, false, true)))
        return;
    }
  }

  Model& model_;
  std::vector<Id> drifts_;
  std::vector<Id> measurements_;
  SteadyStateColumns columns_;
  std::vector<Disturbance> chosen_;
};

[[noreturn]] void refuse(const Draft& draft, std::size_t placed, bool at_inputs) {
  std::string_view hint = "measure fewer states, or declare the disturbances yourself in [mpc.states]";
  if (!at_inputs)
    hint = R"(at an output that integrates, an offset looks like the state itself: write "inputs")";
  if (!draft.own_states.empty())
    hint = "a constant in [mpc.states] is a disturbance already: keep either those or offset_free";
  fail_at(
      setting(draft.root)->place,
      fmt::format(
          "offset_free needs a disturbance per measurement, {} in all, but the readings could tell only {} "
          "from the model's states",
          draft.model.measurements.size(), placed),
      hint);
}

void name_state(Model& model, Disturbance disturbance, Quantity& state) {
  const auto take = [&state](const auto& site) {
    state.name = "disturbance(" + site.name + ")";
    state.unit = site.unit;
  };
  if (disturbance.site == Site::kReading) {
    take(model.measurements[disturbance.index]);
    state.name = "bias(" + model.measurements[disturbance.index].name + ")";
  } else {
    take((disturbance.site == Site::kInput ? model.inputs : model.states)[disturbance.index]);
  }
}

}  // namespace

bool is_offset_free(const Value& root) {
  return setting(root) != nullptr && read_choice(*setting(root), {"inputs", "outputs", "none"}) != "none";
}

void declare_disturbances(Draft& draft, std::size_t count) {
  draft.disturbance_entry = *setting(draft.root);
  draft.disturbance_entry.key = "disturbance_estimate";
  draft.disturbances = {&draft.disturbance_entry, {static_cast<int>(count)}, draft.model.states.size()};
  for (std::size_t i = 0; i < count; ++i)
    draft.model.states.push_back(
        {expression::element_name(draft.disturbance_entry.key, draft.disturbances->shape, i)});
}

std::vector<Disturbance> place_disturbances(Draft& draft, Dynamics& dynamics, std::vector<Id>& measurements) {
  if (!draft.disturbances) return {};
  Model& model = draft.model;
  Graph& graph = model.graph;
  const bool at_inputs = setting(draft.root)->text == "inputs";
  std::vector<Disturbance> chosen = SiteChooser(model, dynamics, measurements).choose(at_inputs);
  if (chosen.size() < measurements.size()) refuse(draft, chosen.size(), at_inputs);

  const std::vector<Id> states =
      draft.variables(kState, draft.disturbances->shape, draft.disturbances->start).elements;
  std::unordered_map<Id, Id> disturbed;
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    name_state(model, chosen[i], model.states[draft.disturbances->start + i]);
    for (const Id variable : variables_at(model, chosen[i]))
      disturbed[variable] = chosen[i].site == Site::kInput ? graph.add(variable, states[i])
                                                           : graph.subtract(variable, states[i]);
  }
  dynamics.equations =
      expression::rewrite(graph, dynamics.equations, [&](Id id, const expression::Node& /*node*/) {
        return disturbed.contains(id) ? disturbed.at(id) : kNoNode;
      });
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    const auto [site, index] = chosen[i];
    if (site == Site::kReading) measurements[index] = graph.add(measurements[index], states[i]);
    if (site == Site::kState && !dynamics.is_rate(index))
      dynamics.equations[index] = graph.add(dynamics.equations[index], states[i]);
    dynamics.equations.push_back(dynamics.is_rate(dynamics.equations.size()) ? graph.constant(0) : states[i]);
  }
  return chosen;
}

}  // namespace gnmpc::problem
