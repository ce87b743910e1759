#include "fit/fitted_plant.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "expression/rewrite.hpp"
#include "gnmpc/error.hpp"
#include "problem/resolve/first_step.hpp"
#include "runtime/codegen/model_generator.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::fitting {
namespace {

using problem::Id;
using problem::kNoNode;

class PlantBuilder {
 public:
  explicit PlantBuilder(const problem::Model& problem)
      : problem_(problem), model_(problem), order_(runtime::plant_state_order(problem)) {
    for (const problem::Draw& draw : problem.plant.draws) {
      // A draw that replaces a fitted number, as after an earlier fit, stands for that number.
      const auto namesake = std::ranges::find(problem.fitted, draw.name, &problem::FittedNumber::name);
      const bool replaces = namesake != problem.fitted.end() && !reads(draw.value, namesake->datum);
      draws_.push_back(replaces ? namesake->datum : without_draws(draw.value));
    }
  }

  FittedPlant build() {
    const std::size_t states = problem_.plant.dynamics.equations.size();
    FittedPlant plant{.numbers = problem_.fitted};
    const std::vector<double> sizes = runtime::typical_sizes(problem_);
    problem::FirstStep first_step(model_);
    problem::Plant own{.dynamics = {problem_.plant.dynamics.integrator, {}, problem_.plant.dynamics.held},
                       .reward = model_.graph.constant(0)};
    std::vector<problem::Quantity> quantities;
    for (std::size_t i = 0; i < states; ++i) {
      const auto state = static_cast<std::size_t>(order_[i]);
      const Id given = problem_.plant.initial[state];
      const Id initial = given != kNoNode ? without_draws(given) : model_.graph.constant(0);
      quantities.push_back(problem_.states[state]);
      own.dynamics.equations.push_back(translated(problem_.plant.dynamics.equations[i]));
      own.initial.push_back(initial);
      plant.initial.outputs.push_back(translated(initial));
      plant.is_known.push_back(given != kNoNode && centred(initial) == initial);
      plant.sizes.push_back(sizes[state] > 0 ? sizes[state] : 1);
      plant.process_variance.push_back(
          std::pow(first_step.moments(problem_.plant.noise[state]).deviation, 2));
    }
    for (const Id formula : problem_.plant.measurements)
      plant.measurements.outputs.push_back(translated(formula));
    for (int i = 0; problem_.measurements.empty() && i < problem_.shared_states; ++i)
      plant.measurements.outputs.push_back(model_.graph.variable(problem::kState, i));
    differentiate(plant.measurements, states);
    differentiate(plant.initial, states);

    own.random_sources = problem_.plant.random_sources;
    own.noise = own.sensor_noise = std::vector(states, own.reward);
    problem::Model alone{.name = problem_.name,
                         .graph = std::move(model_.graph),
                         .sample_time = problem_.sample_time,
                         .states = quantities,
                         .shared_states = static_cast<int>(states),
                         .inputs = std::vector<problem::Quantity>(first_number() + problem_.fitted.size()),
                         .data = problem_.data,
                         .signals = problem_.signals};
    alone.policy.assign(alone.inputs.size(), own.reward);
    alone.plant = std::move(own);
    plant.model = std::make_shared<const problem::Model>(std::move(alone));
    return plant;
  }

 private:
  [[nodiscard]] bool reads(Id formula, Id variable) const {
    return std::ranges::count(problem_.graph.variables({&formula, 1}), variable) > 0;
  }
  [[nodiscard]] std::size_t first_number() const {
    return problem_.inputs.size() + problem_.previous_inputs.size();
  }
  Id input(std::size_t index) { return model_.graph.variable(problem::kInput, static_cast<int>(index)); }

  template <class Replace>
  Id replacing(Id formula, problem::Group group, const Replace& replace) {
    return expression::rewrite(model_.graph, {&formula, 1}, [&](Id id, const expression::Node& node) {
      return node.op == expression::Op::kVariable && node.group == group
                 ? replace(id, static_cast<std::size_t>(node.index))
                 : kNoNode;
    })[0];
  }

  Id without_draws(Id formula) {
    return replacing(formula, problem::kDraw, [this](Id /*id*/, std::size_t index) { return draws_[index]; });
  }

  Id centred(Id formula) {
    return replacing(formula, problem::kRandom, [this](Id /*id*/, std::size_t index) {
      return model_.graph.constant(problem_.plant.random_sources[index].normal ? 0 : 0.5);
    });
  }

  Id translated(Id formula) {
    const std::size_t states = problem_.plant.dynamics.equations.size();
    formula = replacing(centred(without_draws(formula)), problem::kState, [&](Id /*id*/, std::size_t index) {
      const auto place =
          static_cast<std::size_t>(std::ranges::find(order_, static_cast<int>(index)) - order_.begin());
      return place < states ? model_.graph.variable(problem::kState, static_cast<int>(place))
                            : input(problem_.inputs.size() + place - states);
    });
    return replacing(formula, problem::kData, [this](Id id, std::size_t /*index*/) {
      const auto place = static_cast<std::size_t>(
          std::ranges::find(problem_.fitted, id, &problem::FittedNumber::datum) - problem_.fitted.begin());
      return place < problem_.fitted.size() ? input(first_number() + place) : kNoNode;
    });
  }

  void differentiate(FittedPlant::Differentiated& formulas, std::size_t states) {
    std::vector<Id> variables;
    for (std::size_t i = 0; i < states; ++i)
      variables.push_back(model_.graph.variable(problem::kState, static_cast<int>(i)));
    for (std::size_t j = 0; j < problem_.fitted.size(); ++j) variables.push_back(input(first_number() + j));
    formulas.slopes = expression::jacobian(model_.graph, formulas.outputs, variables);
    for (const expression::Element& slope : formulas.slopes) formulas.outputs.push_back(slope.value);
  }

  const problem::Model& problem_;
  problem::Model model_;
  std::vector<int> order_;
  std::vector<Id> draws_;
};

}  // namespace

FittedPlant make_fitted_plant(const problem::Model& problem) {
  if (problem.fitted.empty())
    throw InputError(fmt::format(
        "{}: there is nothing to fit. Name numbers of [define] in [fit], as in gain = {{ min = 0 }}",
        problem.name));
  for (const problem::Signal& signal : problem.signals) {
    if (!signal.rows.empty()) continue;
    for (const Id id : problem.graph.variables({&signal.expression, 1})) {
      const auto number = std::ranges::find(problem.fitted, id, &problem::FittedNumber::datum);
      if (number == problem.fitted.end()) continue;
      throw InputError(fmt::format(
          "{}: '{}' cannot be fitted, because the signal '{}' reads it. Move that formula to [define]",
          problem.name, number->name, signal.name));
    }
  }
  return PlantBuilder(problem).build();
}

}  // namespace gnmpc::fitting
