#include "fields.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <functional>
#include <limits>
#include <numeric>

#include "arrays.hpp"
#include "gnmpc/result_fields.hpp"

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

template <class Result>
nb::dict listed_fields(Result& result);

template <class T>
nb::object to_python(T value) {
  if constexpr (std::is_same_v<T, Matrix> || std::is_same_v<T, std::vector<double>>) {
    return nb::cast(to_array(std::move(value)));
  } else if constexpr (std::is_enum_v<T>) {
    return nb::cast(to_string(value));
  } else if constexpr (std::is_arithmetic_v<T> || std::is_same_v<T, std::string>) {
    return nb::cast(value);
  } else if constexpr (requires { value.has_value(); }) {
    return value ? to_python(*value) : nb::none();
  } else if constexpr (requires { value.begin(); }) {
    nb::list list;
    for (auto& item : value) list.append(to_python(std::move(item)));
    return list;
  } else {
    return listed_fields(value);
  }
}

// Arrays are moved out of a result that is not const.
template <class Result>
nb::dict listed_fields(Result& result) {
  nb::dict fields;
  visit_fields(result, [&fields](Field field, auto& member) {
    bool absent = false;
    if constexpr (requires { member.empty(); })
      absent = member.empty() && (field.presence == Field::kIfAny || field.presence == Field::kNotInJson);
    fields[field.name] = absent ? nb::none() : to_python(std::move(member));
  });
  return fields;
}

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
  fields["measurements"] = fields_of_each(layout.measurements);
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
  fields["search"] = settings.search;
  fields["judging_episodes"] = settings.judging_episodes;
  return fields;
}

nb::dict fields_of(const HistoryRow& row) { return listed_fields(row); }

nb::dict fields_of(const Problem& problem, Evaluation evaluation) {
  const std::string summary = to_text(problem, evaluation);
  nb::dict fields = listed_fields(evaluation);
  fields["summary"] = summary;
  fields["trajectory_columns"] = evaluation.trajectories.columns;
  fields["trajectory_rows"] = array_or_none(std::move(evaluation.trajectories.rows));
  return fields;
}

nb::dict fields_of(const Problem& problem, const TrainingResult& result) {
  nb::dict fields = listed_fields(result);
  fields["summary"] = to_text(problem, result);
  fields["failed"] = result.failed();
  fields["failure_parameters"] = array_or_none(result.failure_parameters);
  return fields;
}

nb::dict fields_of(const Tradeoff& tradeoff) {
  nb::dict fields = listed_fields(tradeoff);
  fields["summary"] = to_text(tradeoff);
  return fields;
}

nb::dict fields_of(const Problem& problem, const UpdateResult& result) {
  nb::dict fields = listed_fields(result);
  fields["summary"] = to_text(problem, result);
  return fields;
}

nb::dict fields_of(const Problem& problem, const FitResult& result) {
  nb::dict fields;
  nb::list blocks;
  for (const ParameterBlock& block : result.blocks)
    blocks.append(nb::make_tuple(block.name, block.shape, block.offset, block.size));
  for (const auto& [key, member] : {std::pair("rms", &FittedMeasurement::rms),
                                    std::pair("held_out_rms", &FittedMeasurement::held_out_rms),
                                    std::pair("sensor_noise", &FittedMeasurement::sensor_noise)}) {
    nb::dict by_name;
    for (const FittedMeasurement& one : result.measurements) by_name[one.name.c_str()] = one.*member;
    fields[key] = by_name;
  }
  fields["blocks"] = blocks;
  fields["problem"] = fitted_problem(problem, result);
  fields["values"] = result.values;
  fields["standard_errors"] = result.standard_errors;
  fields["converged"] = result.converged;
  fields["warnings"] = result.warnings;
  fields["seconds"] = result.seconds;
  fields["report"] = result.report;
  fields["summary"] = to_text(result);
  return fields;
}

nb::dict fields_of(const Problem& problem, const CheckResult& result) {
  nb::dict fields = listed_fields(result);
  fields["summary"] = to_text(problem, result);
  fields["failed"] = result.failed();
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

nb::dict fields_of(Plans plans) {
  nb::dict fields;
  fields["status"] = plans.statuses;
  fields["message"] = plans.messages;
  fields["iterations"] = plans.iterations;
  fields["action"] = to_array(std::move(plans.actions));
  fields["value"] = to_array(plans.values);
  fields["plan"] = to_array(std::move(plans.plans));
  fields["gradients"] = to_array(std::move(plans.gradients));
  fields["memory"] = to_array(std::move(plans.memory));
  return fields;
}

}  // namespace gnmpc::python
