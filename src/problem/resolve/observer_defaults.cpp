#include "problem/resolve/observer_defaults.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "expression/rewrite.hpp"
#include "problem/resolve/first_step.hpp"

namespace gnmpc::problem {
namespace {

using expression::Element;
using expression::Op;

// Shares of a size, for noise that the file does not give. Their ratios are what counts: the filter then
// follows its sensors within a few steps, and a disturbance within some ten.
constexpr double kModelError = 0.01;
constexpr double kSensorError = 0.01;
constexpr double kDrift = 0.1;
// A disturbance of typical size moves the states by their own within so many steps.
constexpr double kStepsToShow = 10;
// In sizes: so wide that the first reading replaces a guess that rests on nothing.
constexpr double kUnknown = 1e3;
// A wider range stands for "no bound", as in runtime/transcription/typical_sizes.cpp.
constexpr double kNoBound = 1e8;

class DefaultsBuilder {
 public:
  DefaultsBuilder(Draft& draft, const Dynamics& dynamics, const std::vector<Id>& measurements)
      : draft_(draft),
        model_(draft.model),
        graph_(model_.graph),
        dynamics_(dynamics),
        measurements_(measurements),
        first_step_(model_) {}

  ObserverDefaults build(const std::vector<Disturbance>& disturbances) {
    const std::vector<std::optional<Moments>> known = what_the_plant_says();
    for (std::size_t i = 0; i < known.size(); ++i) add_state(i, known[i]);
    find_first_input();
    const std::vector<Element> slopes = slopes_at_start(measurements_);
    find_measurement_sizes(slopes);
    size_own_states(known, slopes, disturbances);
    for (std::size_t i = 0; i < known.size(); ++i) add_deviations(i, known[i]);
    for (std::size_t k = 0; k < measurements_.size(); ++k) {
      defaults_.sensor_std.push_back(
          noise_or(model_.plant.sensor_noise[k], share(kSensorError, defaults_.measurement_sizes[k])));
    }
    return std::move(defaults_);
  }

 private:
  Id share(double factor, Id size) { return graph_.multiply(graph_.constant(factor), size); }
  Id square(Id value) { return graph_.multiply(value, value); }
  Id if_positive(Id test, Id value, Id otherwise) {
    return graph_.apply(Op::kIf, graph_.apply(Op::kLess, graph_.constant(0), test), value, otherwise);
  }
  Id noise_or(Id noise, Id otherwise) {
    const Id deviation = draft_.add_datum(first_step_.moments(noise).deviation);
    return if_positive(deviation, deviation, otherwise);
  }

  // Of each estimated state at step 0. One of [mpc.states] takes after whatever has its name in the plant.
  std::vector<std::optional<Moments>> what_the_plant_says() {
    std::vector<Id> formulas(model_.plant.initial.begin(),
                             model_.plant.initial.begin() + model_.shared_states);
    formulas.resize(static_cast<std::size_t>(model_.modelled_states()), kNoNode);
    for (const Block& state : draft_.own_states) {
      const Binding namesake = draft_.symbols.find(state.entry->key, Side::kPlant);
      if (namesake.symbol == nullptr || namesake.evaluation().value.elements.size() != state.size()) continue;
      for (std::size_t i = state.start; const Id element : namesake.evaluation().value.elements) {
        const bool varies =
            (draft_.facts.reads(element) & (bit(kState) | bit(kInput) | bit(kParameter) | bit(kStage))) != 0;
        formulas[i++] = namesake.symbol->table == Table::kHiddenStates
                            ? model_.plant.initial[static_cast<std::size_t>(graph_[element].index)]
                        : varies ? kNoNode
                                 : element;
      }
    }
    std::vector<std::optional<Moments>> known(formulas.size());
    for (std::size_t i = 0; i < known.size(); ++i) {
      if (formulas[i] == kNoNode) continue;
      if (const Moments moments = first_step_.moments(formulas[i]);
          std::isfinite(moments.mean + moments.deviation))
        known[i] = moments;
    }
    return known;
  }

  static double middle_or_zero(const Quantity& quantity) {
    return quantity.max - quantity.min < kNoBound ? 0.5 * (quantity.min + quantity.max)
                                                  : std::clamp(0.0, quantity.min, quantity.max);
  }

  // 0 where the problem gives no hint.
  [[nodiscard]] double hinted_size(std::size_t i, const std::optional<Moments>& known) const {
    if (known && known->deviation > 0) return known->deviation;
    const double range = model_.states[i].max - model_.states[i].min;
    if (range > 0 && range < kNoBound) return range / std::sqrt(12.0);
    return known ? 0.1 * std::abs(known->mean) : 0;
  }

  void add_state(std::size_t i, const std::optional<Moments>& known) {
    const Quantity& state = model_.states[i];
    const double guess = model_.is_own_state(static_cast<int>(i)) && state.min <= 0 && state.max >= 0
                             ? 0
                             : middle_or_zero(state);
    defaults_.initial.push_back(draft_.add_datum(known ? known->mean : guess));
    const double size = hinted_size(i, known);
    defaults_.state_sizes.push_back(draft_.add_datum(size > 0 ? size : 1));
  }

  void find_first_input() {
    for (const Quantity& input : model_.inputs) defaults_.first_input.push_back(middle_or_zero(input));
    for (auto state = static_cast<std::size_t>(model_.modelled_states());
         const int input : model_.previous_inputs)
      defaults_.first_input[static_cast<std::size_t>(input)] =
          first_step_.moments(model_.plant.initial[state++]).mean;
    for (const double input : defaults_.first_input) inputs_.push_back(draft_.add_datum(input));
    for (const double signal : first_step_.signals()) signals_.push_back(draft_.add_datum(signal));
  }

  Id value_at_start(const expression::Node& variable) {
    const auto index = static_cast<std::size_t>(variable.index);
    const std::size_t estimated = defaults_.initial.size();
    if (variable.group == kState)
      return index < estimated ? defaults_.initial[index]
                               : inputs_[static_cast<std::size_t>(model_.previous_inputs[index - estimated])];
    if (variable.group == kInput) return inputs_[index];
    if (variable.group == kSignal) return signals_[index];
    return variable.group == kTime || variable.group == kStage ? graph_.constant(0) : kNoNode;
  }

  // By the estimated states.
  std::vector<Element> slopes_at_start(const std::vector<Id>& formulas) {
    std::vector<Element> slopes = expression::jacobian(
        graph_, formulas, draft_.variables(kState, {model_.modelled_states()}, 0).elements);
    std::vector<Id> values;
    for (const Element& slope : slopes) values.push_back(slope.value);
    values = expression::rewrite(graph_, values, [this](Id /*id*/, const expression::Node& node) {
      return node.op == Op::kVariable ? value_at_start(node) : kNoNode;
    });
    for (std::size_t i = 0; i < slopes.size(); ++i) slopes[i].value = values[i];
    return slopes;
  }

  // 1 stands in for a sum that is 0 or has no value.
  Id root_or_one(Id sum) {
    const Id finite = graph_.apply(Op::kIf, graph_.apply(Op::kLess, sum, graph_.constant(kInfinity)), sum,
                                   graph_.constant(0));
    return graph_.apply(Op::kSqrt, if_positive(finite, finite, graph_.constant(1)));
  }

  void find_measurement_sizes(const std::vector<Element>& slopes) {
    std::vector<Id> sums(measurements_.size(), graph_.constant(0));
    for (const auto& [row, column, slope] : slopes) {
      if (model_.is_own_state(column)) continue;
      Id& sum = sums[static_cast<std::size_t>(row)];
      sum = graph_.add(
          sum, square(graph_.multiply(slope, defaults_.state_sizes[static_cast<std::size_t>(column)])));
    }
    for (const Id sum : sums) defaults_.measurement_sizes.push_back(root_or_one(sum));
  }

  // A state of which nothing is known is sized by what it does to the shared states and the measurements.
  void size_own_states(const std::vector<std::optional<Moments>>& known, const std::vector<Element>& measured,
                       const std::vector<Disturbance>& disturbances) {
    if (model_.own_states == 0) return;
    std::vector<Id>& sizes = defaults_.state_sizes;
    std::vector<Id> effects(sizes.size(), graph_.constant(0));
    const auto add_effect = [&](const Element& slope, Id factor, const std::vector<Id>& of_rows) {
      Id& sum = effects[static_cast<std::size_t>(slope.column)];
      sum = graph_.add(sum, square(graph_.divide(graph_.multiply(factor, slope.value),
                                                 of_rows[static_cast<std::size_t>(slope.row)])));
    };
    const Id steps = draft_.add_datum(kStepsToShow);
    const Id duration = draft_.add_datum(kStepsToShow * model_.sample_time);
    for (const Element& slope :
         slopes_at_start({dynamics_.equations.begin(), dynamics_.equations.begin() + model_.shared_states}))
      add_effect(slope, dynamics_.is_rate(static_cast<std::size_t>(slope.row)) ? duration : steps, sizes);
    for (const Element& slope : measured) add_effect(slope, graph_.constant(1), defaults_.measurement_sizes);
    for (auto i = static_cast<std::size_t>(model_.shared_states); i < sizes.size(); ++i) {
      const Id hinted = draft_.add_datum(hinted_size(i, known[i]));
      sizes[i] = if_positive(hinted, hinted, graph_.divide(graph_.constant(1), root_or_one(effects[i])));
    }
    for (std::size_t i = sizes.size() - disturbances.size(); const auto [site, index] : disturbances) {
      if (site == Disturbance::Site::kState) sizes[i] = sizes[index];
      ++i;
    }
  }

  void add_deviations(std::size_t i, const std::optional<Moments>& known) {
    const Id size = defaults_.state_sizes[i];
    if (model_.is_own_state(static_cast<int>(i))) {
      defaults_.initial_std.push_back(size);
      defaults_.process_std.push_back(share(kDrift, size));
      return;
    }
    const bool measured = std::ranges::count(measurements_, graph_.variable(kState, static_cast<int>(i))) > 0;
    defaults_.initial_std.push_back(known ? draft_.add_datum(known->deviation)
                                          : share(measured ? kUnknown : 1, size));
    defaults_.process_std.push_back(noise_or(model_.plant.noise[i], share(kModelError, size)));
  }

  Draft& draft_;
  Model& model_;
  expression::Graph& graph_;
  const Dynamics& dynamics_;
  const std::vector<Id>& measurements_;
  FirstStep first_step_;
  std::vector<Id> inputs_, signals_;  // at step 0
  ObserverDefaults defaults_;
};

}  // namespace

ObserverDefaults observer_defaults(Draft& draft, const Dynamics& dynamics,
                                   const std::vector<Id>& measurements,
                                   const std::vector<Disturbance>& disturbances) {
  return DefaultsBuilder(draft, dynamics, measurements).build(disturbances);
}

}  // namespace gnmpc::problem
