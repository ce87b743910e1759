#include "fields.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <functional>
#include <limits>
#include <numeric>

#include "arrays.hpp"

namespace gnmpc::python {
namespace {

nb::dict fields_of(const Variable& variable) {
  nb::dict fields;
  fields["name"] = variable.name;
  fields["unit"] = variable.unit;
  fields["min"] = variable.min;
  fields["max"] = variable.max;
  return fields;
}

nb::dict fields_of(const FailedSolve& failure) {
  nb::dict fields;
  fields["episode"] = failure.episode;
  fields["step"] = failure.step;
  fields["state"] = to_array(failure.state);
  fields["status"] = failure.status;
  fields["message"] = failure.message;
  return fields;
}

nb::dict fields_of(const Validation& validation) {
  nb::dict fields;
  fields["episodes"] = validation.episodes;
  fields["before"] = validation.before;
  fields["after"] = validation.after;
  fields["standard_error"] = validation.standard_error;
  fields["failed_solves_before"] = validation.failed_solves_before;
  fields["failed_solves_after"] = validation.failed_solves_after;
  return fields;
}

nb::dict fields_of(const Finding& finding) {
  nb::dict fields;
  fields["severity"] = to_string(finding.severity);
  fields["topic"] = finding.topic;
  fields["message"] = finding.message;
  fields["remedy"] = finding.remedy;
  fields["names"] = finding.names;
  return fields;
}

using python::fields_of;

template <class Item>
nb::list fields_of_each(const std::vector<Item>& items) {
  nb::list list;
  for (const Item& item : items) list.append(fields_of(item));
  return list;
}

template <class Values>
nb::object array_or_none(Values values) {
  return values.empty() ? nb::none() : nb::cast(to_array(std::move(values)));
}

double* write(double value, double* to) { return std::fill_n(to, 1, value); }
double* write(const std::vector<double>& values, double* to) { return std::ranges::copy(values, to).out; }
double* write(const Matrix& matrix, double* to) { return write(matrix.values, to); }
double* write(const std::vector<Matrix>& matrices, double* to) {
  for (const Matrix& matrix : matrices) to = write(matrix, to);
  return to;
}

// `shape` is that of one solution's member.
template <class Member>
Array stack(std::span<const Solution> solutions, Member Solution::*member, std::vector<std::size_t> shape) {
  const std::size_t size = std::accumulate(shape.begin(), shape.end(), std::size_t{1}, std::multiplies{});
  std::vector<double> values(solutions.size() * size, std::numeric_limits<double>::quiet_NaN());
  for (std::size_t i = 0; i < solutions.size(); ++i) write(solutions[i].*member, values.data() + i * size);
  shape.insert(shape.begin(), solutions.size());
  return to_array(std::move(values), shape);
}

template <class Member>
nb::list list_of(std::span<const Solution> solutions, Member Solution::*member) {
  nb::list list;
  for (const Solution& solution : solutions) list.append(solution.*member);
  return list;
}

}  // namespace

nb::dict fields_of(const Layout& layout) {
  nb::dict shapes;
  for (const ParameterBlock& block : layout.parameter_blocks) shapes[block.name.c_str()] = block.shape;
  nb::dict fields;
  fields["states"] = fields_of_each(layout.states);
  fields["inputs"] = fields_of_each(layout.inputs);
  fields["parameters"] = fields_of_each(layout.parameters);
  fields["parameter_shapes"] = shapes;
  fields["previous_inputs"] = layout.previous_inputs;
  fields["signals"] = layout.signals;
  fields["horizon"] = layout.horizon;
  fields["sample_time"] = layout.sample_time;
  return fields;
}

nb::dict fields_of(const TrainingSettings& settings) {
  nb::dict fields;
  fields["method"] = settings.method;
  fields["iterations"] = settings.iterations;
  fields["episodes"] = settings.episodes;
  fields["steps"] = settings.steps;
  fields["discount"] = settings.discount;
  fields["seed"] = settings.seed;
  fields["resample"] = settings.resample;
  fields["learning_rate"] = settings.learning_rate;
  fields["beta1"] = settings.beta1;
  fields["beta2"] = settings.beta2;
  fields["eta"] = settings.eta;
  fields["trust_region"] = settings.trust_region;
  fields["exact_curvature"] = settings.exact_curvature;
  fields["damping"] = settings.damping;
  fields["validation_episodes"] = settings.validation_episodes;
  fields["max_episodes"] = settings.max_episodes;
  fields["parameters"] = settings.parameters.empty() ? nb::none() : nb::cast(settings.parameters);
  fields["estimator"] = settings.estimator.empty() ? nb::none() : nb::cast(settings.estimator);
  fields["exploration"] = settings.exploration;
  return fields;
}

nb::dict fields_of(const HistoryRow& row) {
  nb::dict fields;
  fields["iteration"] = row.iteration;
  fields["episodes"] = row.episodes;
  fields["mean_return"] = row.mean_return;
  fields["standard_error"] = row.standard_error;
  fields["failed_solves"] = row.failed_solves;
  fields["seconds"] = row.seconds;
  fields["parameters"] = to_array(row.parameters);
  return fields;
}

nb::dict fields_of(const Problem& problem, Evaluation evaluation) {
  nb::dict fields;
  fields["summary"] = to_text(problem, evaluation);
  fields["mean_return"] = evaluation.mean_return;
  fields["standard_error"] = evaluation.standard_error;
  fields["returns"] = to_array(evaluation.returns);
  fields["gradient"] = array_or_none(evaluation.gradient);
  fields["gradient_standard_error"] = array_or_none(evaluation.gradient_standard_error);
  fields["gauss_newton"] = array_or_none(evaluation.gauss_newton);
  fields["newton_term"] = array_or_none(evaluation.newton_term);
  fields["episode_gradients"] = array_or_none(std::move(evaluation.episode_gradients));
  fields["trajectory_columns"] = evaluation.trajectories.columns;
  fields["trajectory_rows"] = array_or_none(std::move(evaluation.trajectories.rows));
  fields["mean_length"] = evaluation.mean_length;
  fields["ended_early"] = evaluation.ended_early;
  fields["solves"] = evaluation.solves;
  fields["failed_solves"] = evaluation.failed_solves;
  fields["failures"] = fields_of_each(evaluation.failures);
  fields["saturated_steps"] = evaluation.saturated_steps;
  fields["solver_iterations"] = evaluation.solver_iterations;
  fields["warnings"] = evaluation.warnings;
  fields["seconds"] = evaluation.seconds;
  return fields;
}

nb::dict fields_of(const Problem& problem, const TrainingResult& result) {
  nb::dict fields;
  fields["summary"] = to_text(problem, result);
  fields["parameters"] = to_array(result.parameters);
  fields["chosen_row"] = result.chosen_row;
  fields["same_episodes"] = result.same_episodes;
  fields["history"] = fields_of_each(result.history);
  fields["validation"] = result.validation ? nb::object(fields_of(*result.validation)) : nb::none();
  fields["stop_reason"] = to_string(result.stop_reason);
  fields["stop_message"] = result.stop_message;
  fields["failed"] = result.failed();
  fields["warnings"] = result.warnings;
  fields["failed_solves"] = result.failed_solves;
  fields["failures"] = fields_of_each(result.failures);
  fields["failure_parameters"] = array_or_none(result.failure_parameters);
  fields["episodes"] = result.episodes;
  fields["seconds"] = result.seconds;
  fields["run_folder"] = result.run_folder;
  return fields;
}

nb::dict fields_of(const Problem& problem, const UpdateResult& result) {
  nb::dict fields;
  fields["summary"] = to_text(problem, result);
  fields["parameters"] = to_array(result.parameters);
  fields["logged_parameters"] = to_array(result.logged_parameters);
  fields["predicted_gain"] = result.predicted_gain;
  fields["gain_standard_error"] = result.gain_standard_error;
  fields["episodes"] = result.episodes;
  fields["mean_return"] = result.mean_return;
  fields["standard_error"] = result.standard_error;
  fields["failed_solves"] = result.failed_solves;
  fields["history"] = fields_of_each(result.history);
  fields["warnings"] = result.warnings;
  fields["run_folder"] = result.run_folder;
  return fields;
}

nb::dict fields_of(const Problem& problem, const CheckResult& result) {
  nb::dict fields;
  fields["summary"] = to_text(problem, result);
  fields["findings"] = fields_of_each(result.findings);
  fields["passed"] = result.passed;
  fields["failed"] = result.failed();
  fields["failures"] = fields_of_each(result.failures);
  fields["seconds"] = result.seconds;
  return fields;
}

nb::dict fields_of(const Layout& layout, std::span<const Solution> solutions, int sensitivities) {
  const std::size_t states = layout.states.size();
  const std::size_t inputs = layout.inputs.size();
  const std::size_t parameters = layout.parameters.size();
  const auto stages = static_cast<std::size_t>(layout.horizon);
  nb::dict fields;
  fields["status"] = list_of(solutions, &Solution::status);
  fields["message"] = list_of(solutions, &Solution::message);
  fields["iterations"] = list_of(solutions, &Solution::iterations);
  fields["action"] = stack(solutions, &Solution::action, {inputs});
  fields["cost"] = stack(solutions, &Solution::cost, {});
  fields["kkt_residual"] = stack(solutions, &Solution::kkt_residual, {});
  fields["planned_states"] =
      stack(solutions, &Solution::planned_states, {stages > 0 ? stages + 1 : 0, states});
  fields["planned_inputs"] = stack(solutions, &Solution::planned_inputs, {stages, inputs});
  if (sensitivities >= 1) {
    fields["d_state"] = stack(solutions, &Solution::d_state, {inputs, states});
    fields["d_parameters"] = stack(solutions, &Solution::d_parameters, {inputs, parameters});
  }
  if (sensitivities >= 2) {
    fields["d2_state"] = stack(solutions, &Solution::d2_state, {inputs, states, states});
    fields["d2_parameters"] = stack(solutions, &Solution::d2_parameters, {inputs, parameters, parameters});
  }
  return fields;
}

}  // namespace gnmpc::python
