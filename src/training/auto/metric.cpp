#include "training/auto/metric.hpp"

#include <algorithm>
#include <cmath>

#include "rollout/along_trajectories.hpp"
#include "runtime/transcription/typical_sizes.hpp"

namespace gnmpc::training {
namespace {

using expression::Element;
using problem::Id;

constexpr std::size_t kSampledSteps = 64;

std::vector<Id> variables_of(expression::Graph& graph, problem::Group group, std::size_t count) {
  std::vector<Id> variables;
  for (std::size_t i = 0; i < count; ++i) variables.push_back(graph.variable(group, static_cast<int>(i)));
  return variables;
}

// Evenly spaced in the discounted sum, so that steps count as much as they do in the return.
std::vector<std::size_t> sampled_rows(const Matrix& rows, double discount) {
  std::vector<double> cumulative;
  double total = 0;
  for (std::size_t row = 0; row < rows.rows; ++row)
    cumulative.push_back(total += std::pow(discount, rows(row, rollout::kStepColumn)));
  std::vector<std::size_t> sampled;
  for (std::size_t k = 0; k < kSampledSteps && total > 0; ++k) {
    // The golden ratio keeps the samples from falling on the same steps of every episode.
    const double place =
        (static_cast<double>(k) + std::fmod(0.6180339887 * static_cast<double>(k), 1.0)) / kSampledSteps;
    sampled.push_back(
        static_cast<std::size_t>(std::ranges::lower_bound(cumulative, place * total) - cumulative.begin()));
  }
  return sampled;
}

}  // namespace

ParameterMetric::ParameterMetric(const problem::Model& model) : model_(model), graph_(model.graph) {
  std::vector<Id> variables =
      variables_of(graph_, problem::kState, static_cast<std::size_t>(model.controller_states()));
  std::ranges::copy(variables_of(graph_, problem::kInput, model.inputs.size()),
                    std::back_inserter(variables));
  for (const Id formula : model.policy) add_row(Kind::kEquation, formula);
  if (const auto& mpc = model.mpc) {
    add_row(Kind::kStageCost, mpc->stage_cost);
    add_row(Kind::kTerminalCost, mpc->terminal_cost);
  }
  if (const problem::Dynamics* dynamics = model.controller_dynamics()) {
    for (std::size_t i = 0; i < dynamics->equations.size(); ++i) {
      const Id equation = dynamics->equations[i];
      add_row(Kind::kEquation, dynamics->is_rate(i) ? equation : graph_.subtract(equation, variables[i]));
    }
  }
  if (model.mpc) add_limits(*model.mpc);
  if (model.observer) add_observer(*model.observer);

  const std::vector<Id> parameters = variables_of(graph_, problem::kParameter, model.parameters.size());
  by_variables_ = expression::jacobian(graph_, formulas_, variables);
  std::erase_if(by_variables_, [this](const Element& entry) {
    return kinds_[static_cast<std::size_t>(entry.row)] != Kind::kConstraint;
  });
  by_parameters_ = expression::jacobian(graph_, formulas_, parameters);
  for (const Element& slope : by_parameters_) {
    for (const Element& bend : expression::jacobian(graph_, {&slope.value, 1},
                                                    {&parameters[static_cast<std::size_t>(slope.column)], 1}))
      bends_.push_back({slope.row, slope.column, bend.value});
  }

  formulas_.insert(formulas_.end(), variables.begin(), variables.end());
  for (std::vector<Element>* matrix : {&by_variables_, &by_parameters_, &bends_}) {
    for (Element& entry : *matrix) {
      formulas_.push_back(entry.value);
      entry.value = static_cast<Id>(formulas_.size() - 1);
    }
  }
  for (auto& [row, yardstick] : yardsticks_) {
    formulas_.push_back(yardstick);
    yardstick = static_cast<Id>(formulas_.size() - 1);
  }
}

// A penalty is measured by itself.
void ParameterMetric::add_limits(const problem::Mpc& mpc) {
  const auto add_penalty = [this](const std::optional<problem::Penalty>& penalty) {
    if (!penalty || penalty->factor == problem::kNoNode) return;
    yardsticks_.emplace_back(kinds_.size(), penalty->factor);
    add_row(Kind::kTuning, penalty->factor);
  };
  for (const auto* constraints : {&mpc.constraints, &mpc.terminal_constraints}) {
    for (const problem::Constraint& constraint : *constraints) {
      add_row(Kind::kConstraint, constraint.residual);
      add_penalty(constraint.penalty);
    }
  }
  for (int state = 0; const auto& [min, max, penalty] : mpc.bounds) {
    const Id variable = graph_.variable(problem::kState, state++);
    for (const Id bound : {min, max}) {
      if (bound != problem::kNoNode && !graph_.is_constant(bound))
        add_row(Kind::kConstraint, graph_.subtract(variable, bound));
    }
    add_penalty(penalty);
  }
}

// The tuning is constant along the loop. A variance is measured by twice itself, so that a unit step is a
// factor of e in its standard deviation. A gain is measured by itself, or near 0 by a part of the gain that
// takes a reading whole.
void ParameterMetric::add_observer(const problem::Observer& observer) {
  constexpr double kShareOfFullGain = 0.3;
  const auto add = [this](Id formula, Id yardstick) {
    yardsticks_.emplace_back(kinds_.size(), yardstick);
    add_row(Kind::kTuning, formula);
  };
  for (const Id measurement : observer.measurements) add_row(Kind::kEquation, measurement);
  for (std::size_t i = 0; i < observer.initial.size(); ++i) add(observer.initial[i], observer.state_sizes[i]);
  for (const Id variance : observer.sensor_variance) add(variance, graph_.add(variance, variance));
  for (const auto* covariance : {&observer.initial_covariance, &observer.process_covariance}) {
    for (const auto& [row, column, variance] : *covariance) {
      if (row == column) add(variance, graph_.add(variance, variance));
    }
  }
  for (const auto& [row, column, gain] : observer.gain) {
    const Id full = graph_.divide(observer.state_sizes[static_cast<std::size_t>(row)],
                                  observer.measurement_sizes[static_cast<std::size_t>(column)]);
    add(gain, graph_.add(graph_.apply(expression::Op::kAbs, gain),
                         graph_.multiply(graph_.constant(kShareOfFullGain), full)));
  }
}

bool ParameterMetric::is_weight(std::size_t parameter) const {
  const auto column = static_cast<int>(parameter);
  bool in_cost = false;
  for (const Element& entry : by_parameters_) {
    if (entry.column != column) continue;
    in_cost = kinds_[static_cast<std::size_t>(entry.row)] <= Kind::kTerminalCost;
    if (!in_cost) return false;
  }
  return in_cost && std::ranges::find(bends_, column, &Element::column) == bends_.end();
}

void ParameterMetric::add_row(Kind kind, Id formula) {
  kinds_.push_back(kind);
  formulas_.push_back(formula);
}

double ParameterMetric::Statistics::root_mean_square(std::size_t i) const {
  return std::hypot(mean[i], deviation[i]);
}

// By Welford's method. A formula is left out where it is not finite.
ParameterMetric::Statistics ParameterMetric::sample(std::span<const double> parameters,
                                                    const Trajectories& trajectories) const {
  rollout::AlongTrajectories formulas(model_, graph_, formulas_);
  std::vector<double> counts(formulas_.size());
  Statistics found{counts, counts};
  const int nodes = model_.mpc ? model_.mpc->horizon + 1 : 1;
  int stage = 0;
  for (const std::size_t row : sampled_rows(trajectories.rows, model_.training.discount)) {
    const std::span<const double> values = formulas.at(trajectories, row, parameters, stage++ % nodes);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (!std::isfinite(values[i])) continue;
      const double surprise = values[i] - found.mean[i];
      found.mean[i] += surprise / ++counts[i];
      found.deviation[i] += surprise * (values[i] - found.mean[i]);
    }
  }
  for (std::size_t i = 0; i < counts.size(); ++i)
    found.deviation[i] = std::sqrt(found.deviation[i] / std::max(counts[i], 1.0));
  return found;
}

// A terminal cost that starts at zero is measured by the stage cost. An active constraint hardly varies, so
// it is measured by how much it would if its variables moved independently. A policy that is
// constant is measured by its level, or if that is zero by its input's range.
std::vector<double> ParameterMetric::spreads(const Statistics& statistics) const {
  std::vector<double> spread = statistics.deviation;
  constexpr double kShareOfLevel = 0.1;
  for (std::size_t row = 0; row < model_.policy.size(); ++row) {
    spread[row] = std::hypot(spread[row], kShareOfLevel * statistics.mean[row]);
    const double range = runtime::plain_range(model_.inputs[row]);
    if (spread[row] == 0) spread[row] = std::isfinite(range) ? range / 4 : 1;
  }
  if (model_.mpc) spread[1] = std::hypot(spread[0], spread[1]);
  for (const auto& [row, place] : yardsticks_) spread[row] = statistics.mean[static_cast<std::size_t>(place)];
  for (const auto& [row, column, place] : by_variables_) {
    double& own = spread[static_cast<std::size_t>(row)];
    own = std::hypot(own, statistics.root_mean_square(static_cast<std::size_t>(place)) *
                              statistics.deviation[kinds_.size() + static_cast<std::size_t>(column)]);
  }
  return spread;
}

std::vector<double> ParameterMetric::operator()(std::span<const double> parameters,
                                                const Trajectories& trajectories) const {
  const Statistics statistics = sample(parameters, trajectories);
  const std::vector<double> spread = spreads(statistics);
  const auto column_sizes = [&](const std::vector<Element>& matrix) {
    std::vector<double> sizes(parameters.size());
    for (const Element& entry : matrix) {
      const auto row = static_cast<std::size_t>(entry.row);
      const auto place = static_cast<std::size_t>(entry.value);
      // Adding a constant to a cost changes nothing.
      const bool cost = kinds_[row] == Kind::kStageCost || kinds_[row] == Kind::kTerminalCost;
      const double change = cost ? statistics.deviation[place] : statistics.root_mean_square(place);
      double& size = sizes[static_cast<std::size_t>(entry.column)];
      if (spread[row] > 0) size = std::hypot(size, change / spread[row]);
    }
    return sizes;
  };

  std::vector<double> metric = column_sizes(by_parameters_);
  const std::vector<double> bends = column_sizes(bends_);
  for (std::size_t i = 0; i < metric.size(); ++i)
    metric[i] = metric[i] > 0 ? std::max(metric[i], bends[i] / metric[i]) : std::sqrt(bends[i]);
  return metric;
}

}  // namespace gnmpc::training
