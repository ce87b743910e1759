#include "report/json.hpp"

#include <nlohmann/json.hpp>

#include "gnmpc/result_fields.hpp"

namespace gnmpc::reports {
namespace {

using Json = nlohmann::ordered_json;

std::string dump(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

template <class Items, class Convert>
Json array_of(const Items& items, Convert convert) {
  Json array = Json::array();
  for (const auto& item : items) array.push_back(convert(item));
  return array;
}

Json from_matrix(const Matrix& matrix) {
  Json rows = Json::array();
  for (std::size_t row = 0; row < matrix.rows; ++row) {
    const double* first = matrix.values.data() + row * matrix.columns;
    rows.push_back(std::vector<double>(first, first + matrix.columns));
  }
  return rows;
}

Json from_solution(const Solution& solution) {
  Json json;
  json["status"] = solution.status;
  if (!solution.message.empty()) json["message"] = solution.message;
  json["action"] = solution.action;
  json["cost"] = solution.cost;
  json["iterations"] = solution.iterations;
  json["kkt_residual"] = solution.kkt_residual;
  if (solution.d_state.rows > 0) {
    json["d_state"] = from_matrix(solution.d_state);
    json["d_parameters"] = from_matrix(solution.d_parameters);
  }
  if (!solution.d2_state.empty()) {
    json["d2_state"] = array_of(solution.d2_state, from_matrix);
    json["d2_parameters"] = array_of(solution.d2_parameters, from_matrix);
  }
  json["planned_states"] = from_matrix(solution.planned_states);
  json["planned_inputs"] = from_matrix(solution.planned_inputs);
  return json;
}

template <class T>
Json from_value(const T& value) {
  if constexpr (std::is_same_v<T, Matrix>) {
    return from_matrix(value);
  } else if constexpr (std::is_same_v<T, std::vector<JudgedRequirement>>) {
    Json by_name = Json::object();
    for (const JudgedRequirement& judged : value) by_name[judged.name] = from_value(judged);
    return by_name;
  } else if constexpr (std::is_enum_v<T>) {
    return to_string(value);
  } else if constexpr (std::is_arithmetic_v<T> || std::is_same_v<T, std::string>) {
    return value;
  } else if constexpr (requires { value.has_value(); }) {
    return value ? from_value(*value) : Json();
  } else if constexpr (requires { value.begin(); }) {
    return array_of(value, from_value<typename T::value_type>);
  } else {
    Json json;
    visit_fields(value, [&json](Field field, const auto& member) {
      if (field.presence == Field::kNotInJson) return;
      Json entry = from_value(member);
      if (field.presence != Field::kIfAny || !entry.empty()) json[field.json_key()] = std::move(entry);
    });
    return json;
  }
}

std::string with_parameter_names(Json json, const Layout& layout) {
  json["parameter_names"] = array_of(layout.parameters, [](const Variable& entry) { return entry.name; });
  return dump(json);
}

}  // namespace

std::string solution_json(const Solution& solution) { return dump(from_solution(solution)); }

std::string solutions_json(std::span<const Solution> solutions) {
  return dump(array_of(solutions, from_solution));
}

std::string evaluation_json(const Evaluation& evaluation) { return dump(from_value(evaluation)); }

std::string evaluations_json(const Matrix& parameter_sets, std::span<const Evaluation> evaluations) {
  const Json sets = from_matrix(parameter_sets);
  Json json = from_value(evaluations);
  for (std::size_t row = 0; row < json.size(); ++row) json[row]["parameters"] = sets[row];
  return dump(json);
}

std::string training_json(const Layout& layout, const TrainingResult& result) {
  return with_parameter_names(from_value(result), layout);
}

std::string update_json(const Layout& layout, const UpdateResult& result) {
  return with_parameter_names(from_value(result), layout);
}

std::string tradeoff_json(const Layout& layout, const Tradeoff& tradeoff) {
  return with_parameter_names(from_value(tradeoff), layout);
}

std::string fit_json(const FitResult& result) {
  Json json;
  for (const auto& [key, numbers] :
       {std::pair("values", &result.values), std::pair("standard_errors", &result.standard_errors)}) {
    for (const ParameterBlock& block : result.blocks) {
      Matrix rows(block.shape.size() > 1 ? static_cast<std::size_t>(block.shape.front()) : 1,
                  block.shape.empty() ? 1 : static_cast<std::size_t>(block.shape.back()));
      std::ranges::copy(std::span(*numbers).subspan(block.offset, block.size), rows.values.begin());
      const Json matrix = from_matrix(rows);
      json[key][block.name] = block.shape.empty()       ? matrix[0][0]
                              : block.shape.size() == 1 ? matrix[0]
                                                        : matrix;
    }
  }
  for (const FittedMeasurement& one : result.measurements) {
    json["rms"][one.name] = one.rms;
    json["held_out_rms"][one.name] = one.held_out_rms;
    json["sensor_noise"][one.name] = one.sensor_noise;
  }
  json["converged"] = result.converged;
  json["warnings"] = result.warnings;
  json["seconds"] = result.seconds;
  json["fitted_file"] = result.fitted_file;
  json["report"] = result.report;
  return dump(json);
}

std::string export_json(const std::string& name, const std::vector<std::string>& files) {
  return dump({{"name", name}, {"files", files}});
}

std::string page_json(const std::string& path) { return dump({{"report", path}}); }

std::string check_json(const CheckResult& result) {
  Json json;
  Json& sizes = json["sizes"];
  sizes["states"] = result.sizes.states;
  sizes["measurements"] = result.sizes.measurements;
  sizes["hidden_states"] = result.sizes.hidden_states;
  sizes["inputs"] = result.sizes.inputs;
  sizes["parameters"] = result.sizes.parameters;
  sizes["signals"] = result.sizes.signals;
  sizes["horizon"] = result.sizes.horizon;
  sizes["constraints"] = result.sizes.constraints;
  sizes["terminal_constraints"] = result.sizes.terminal_constraints;
  json.update(from_value(result));
  return dump(json);
}

}  // namespace gnmpc::reports
