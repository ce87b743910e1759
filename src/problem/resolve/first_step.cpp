#include "problem/resolve/first_step.hpp"

#include <array>
#include <cmath>
#include <numbers>

#include "expression/program.hpp"
#include "expression/rewrite.hpp"

namespace gnmpc::problem {
namespace {

// Gauss's rule of three points: the centre, and one at this distance to either side with this weight.
struct Quadrature {
  double centre, distance, weight;
};

Quadrature rule_for(const RandomSource& source) {
  return source.normal ? Quadrature{0, std::numbers::sqrt3, 1.0 / 6}
                       : Quadrature{0.5, std::sqrt(0.15), 5.0 / 18};
}

}  // namespace

FirstStep::FirstStep(Model& model) : model_(model) {
  for (const Signal& signal : model.signals)
    signals_.push_back(signal.rows.empty() ? moments(signal.expression).mean
                                           : signal.value_near(model.row_at(model.start_time)));
  for (const Draw& draw : model.plant.draws) draws_.push_back(with_draws_written_out(draw.value));
}

Id FirstStep::with_draws_written_out(Id formula) {
  return expression::rewrite(model_.graph, {&formula, 1}, [this](Id /*id*/, const expression::Node& node) {
    const bool is_draw = node.op == expression::Op::kVariable && node.group == kDraw;
    return is_draw ? draws_[static_cast<std::size_t>(node.index)] : kNoNode;
  })[0];
}

// Each random number is varied on its own, and their effects are added.
Moments FirstStep::moments(Id formula) {
  formula = with_draws_written_out(formula);
  std::vector<double> random;
  for (const RandomSource& source : model_.plant.random_sources) random.push_back(rule_for(source).centre);
  const double time = model_.start_time;
  std::array<std::span<const double>, kGroupCount> variables;
  variables[kData] = model_.data;
  variables[kSignal] = signals_;
  variables[kRandom] = random;
  variables[kTime] = {&time, 1};
  expression::Program program(model_.graph, {&formula, 1});
  const double centre = program.run(variables)[0];

  double shift = 0;
  double variance = 0;
  for (const Id id : model_.graph.variables({&formula, 1})) {
    if (model_.graph[id].group != kRandom) continue;
    const auto source = static_cast<std::size_t>(model_.graph[id].index);
    const Quadrature rule = rule_for(model_.plant.random_sources[source]);
    double mean = 0;
    double square = 0;
    for (const double side : {-1.0, 1.0}) {
      random[source] = rule.centre + side * rule.distance;
      const double change = program.run(variables)[0] - centre;
      mean += rule.weight * change;
      square += rule.weight * change * change;
    }
    random[source] = rule.centre;
    // What rounding alone leaves of a linear term would spoil a round mean.
    constexpr double kRounding = 1e-12;
    if (std::abs(mean) > kRounding * (std::abs(centre) + std::sqrt(square))) shift += mean;
    variance += square - mean * mean;
  }
  return {centre + shift, std::sqrt(variance)};
}

}  // namespace gnmpc::problem
