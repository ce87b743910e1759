#include "rollout/requirements/meter.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "rollout/pack_derivatives.hpp"

namespace gnmpc::rollout {
namespace {

using problem::Id;

std::vector<Id> margin_formulas(const problem::Model& model) {
  std::vector<Id> margins;
  for (const problem::Requirement& requirement : model.requirements) margins.push_back(requirement.margin);
  return margins;
}

}  // namespace

RequirementMeter::RequirementMeter(const problem::Model& model, const Request& request)
    : model_(model), request_(request), margins_(model.graph, margin_formulas(model)) {
  if (!request.differentiates_requirements()) return;
  expression::Graph graph = model.graph;
  std::vector<Id> all;
  for (const int state : runtime::plant_state_order(model))
    all.push_back(graph.variable(problem::kState, state));
  for (int input = 0; input < std::ssize(model.inputs); ++input)
    all.push_back(graph.variable(problem::kInput, input));
  for (const Id margin : margin_formulas(model)) {
    std::vector<int> places;
    std::vector<Id> variables;
    std::vector<Id> outputs;
    for (const expression::Element& slope : expression::jacobian(graph, {&margin, 1}, all)) {
      places.push_back(slope.column);
      variables.push_back(all[static_cast<std::size_t>(slope.column)]);
      outputs.push_back(slope.value);
    }
    const std::size_t size = places.size();
    const Id one = graph.constant(1);
    outputs.resize(size + size * (size + 1) / 2, graph.constant(0));
    for (const auto& [row, column, value] : expression::hessian(graph, {&margin, 1}, {&one, 1}, variables))
      outputs[size + static_cast<std::size_t>(row * (row + 1) / 2 + column)] = value;
    slopes_.push_back({places, expression::Program(graph, outputs)});
  }
}

std::span<const double> RequirementMeter::run(expression::Program& program) const {
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kState] = step_.states;
  variables[problem::kInput] = step_.inputs;
  variables[problem::kData] = model_.data;
  variables[problem::kSignal] = step_.signals;
  variables[problem::kDraw] = step_.draws;
  variables[problem::kTime] = {&step_.time, 1};
  return program.run(variables);
}

// By requirement. A margin that is not a number stays an episode's worst.
std::vector<std::vector<RequirementMeter::Unit>> RequirementMeter::units_of(const PackOfSteps& steps,
                                                                            std::size_t lane) {
  std::vector<std::vector<Unit>> units(model_.requirements.size());
  const std::size_t length = steps.length(lane);
  for (std::size_t step = 0; step < length; ++step) {
    if (!steps.read(lane, step, step_)) continue;
    const std::span<const double> margins = run(margins_);
    for (std::size_t i = 0; i < units.size(); ++i) {
      if (model_.requirements[i].kind != Requirement::Kind::kEpisodes || units[i].empty()) {
        units[i].push_back({step, margins[i]});
      } else if (margins[i] > units[i][0].margin || std::isnan(margins[i])) {
        units[i][0] = {step, margins[i]};
      }
    }
  }
  return units;
}

void RequirementMeter::add_episode(const PackOfSteps& steps, std::size_t lane, std::int64_t episode,
                                   Tally& tally) {
  const std::vector<std::vector<Unit>> units = units_of(steps, lane);
  tally.requirements.resize(units.size());
  for (std::size_t i = 0; i < units.size(); ++i) {
    const bool is_share = model_.requirements[i].is_share();
    RequirementSample& sample = tally.requirements[i].sample;
    double amount = 0;
    for (const auto [step, margin] : units[i]) {
      if (is_share ? std::isnan(margin) : !std::isfinite(margin)) {
        tally.fault = fmt::format(
            "in episode {} at step {}, the requirement '{}' has no finite value. Its formula may have left "
            "its domain",
            episode, step, model_.requirements[i].name);
        return;
      }
      amount += is_share ? static_cast<double>(margin > 0) : margin;
      if (request_.margins) sample.margins.push_back(margin);
    }
    sample.counts.push_back(static_cast<double>(units[i].size()));
    sample.amounts.push_back(amount);
  }
}

void RequirementMeter::add_derivatives(const PackOfSteps& steps, const runtime::Kernel& kernel,
                                       const runtime::Numbers& numbers, const kernel::RolloutCall& call,
                                       void* workspace, std::int64_t pack, Tally& tally) {
  if (!tally.fault.empty()) return;
  const auto lanes = static_cast<std::size_t>(call.lanes);
  std::vector<std::vector<std::vector<Unit>>> units;
  for (std::size_t lane = 0; lane < lanes; ++lane) units.push_back(units_of(steps, lane));
  tally.requirements.resize(slopes_.size());
  const Request request{
      .episodes = request_.episodes, .derivatives = Derivatives::kGaussNewton, .episode_gradients = true};

  for (std::size_t i = 0; i < slopes_.size(); ++i) {
    const runtime::LaneArray terms(static_cast<std::size_t>(call.steps), slopes_[i].program.output_count(),
                                   kernel.lanes());
    RequirementSample& sample = tally.requirements[i].sample;
    bool any_weight = false;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      double& total = sample.weights.emplace_back();
      for (const auto [step, margin] : units[lane][i]) {
        const double weight = model_.requirements[i].is_share() ? request_.bands[i].weight(margin) : 1;
        if (weight == 0) continue;
        any_weight = true;
        total += weight;
        steps.read(lane, step, step_);
        // A norm has no slope at 0, where it is as far from its limit as it can be.
        for (std::size_t k = 0; const double value : run(slopes_[i].program))
          terms(step, k++, lane) = std::isfinite(value) ? weight * value : 0;
      }
    }
    const PackDerivatives derivatives(request, model_.parameters.size(), kernel.lanes());
    const kernel::StepTerms step_terms{static_cast<int>(slopes_[i].variables.size()),
                                       slopes_[i].variables.data(), terms.data()};
    kernel::RolloutCall again = call;
    again.discount = 1;
    again.even_weight = 0;
    again.gradient = derivatives.gradient.data();
    again.gauss_newton = derivatives.gauss_newton.data();
    again.terms = &step_terms;
    if (any_weight) kernel.roll_out(numbers.setup(), again, workspace);
    Tally own;
    derivatives.add_to(own, pack, lanes);
    if (tally.fault.empty()) tally.fault = own.fault;
    sample.gradients.insert(sample.gradients.end(), own.episode_gradients.begin(),
                            own.episode_gradients.end());
    tally.requirements[i].sums.append(std::move(own.sums));
  }
}

}  // namespace gnmpc::rollout
