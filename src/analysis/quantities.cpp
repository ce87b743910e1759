#include "analysis/quantities.hpp"

#include <algorithm>

#include "analysis/limits.hpp"

namespace gnmpc::analysis {

std::vector<Quantity> charted_quantities(const problem::Model& model, Formulas& formulas) {
  using reports::Track;
  const problem::ReportTable& report = *model.report;
  expression::Graph& graph = formulas.graph;
  std::vector<Quantity> quantities;
  for (int i = 0; i < std::ssize(model.states); ++i) {
    if (i < model.shared_states || i >= model.controller_states())
      quantities.push_back(
          {Track::kState, model.states[static_cast<std::size_t>(i)], graph.variable(problem::kState, i)});
  }
  for (int i = 0; const problem::Quantity& input : model.inputs)
    quantities.push_back({Track::kInput, input, graph.variable(problem::kInput, i++)});
  for (const auto& [name, unit, value] : report.plots)
    quantities.push_back({Track::kPlot, {name, unit}, value});
  for (Quantity& quantity : quantities) {
    const auto named = report.set_points.find(quantity.declaration.name);
    if (named != report.set_points.end()) quantity.set_point = named->second;
    quantity.limits = limits_of(quantity, model, formulas);
  }
  for (int i = 0; const problem::Signal& signal : model.signals) {
    const problem::Id value = graph.variable(problem::kSignal, i++);
    // A plot of the same name takes its place, and so can give it a unit.
    if (std::ranges::count(report.plots, signal.name, &problem::ReportTable::Entry::name) == 0)
      quantities.push_back({Track::kSignal, {signal.name}, value});
  }
  return quantities;
}

}  // namespace gnmpc::analysis
