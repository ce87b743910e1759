#include "report/json.hpp"

#include <nlohmann/json.hpp>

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

Json from_failure(const FailedSolve& failure) {
  Json json;
  json["episode"] = failure.episode;
  json["step"] = failure.step;
  json["state"] = failure.state;
  json["status"] = failure.status;
  json["message"] = failure.message;
  return json;
}

Json from_finding(const Finding& finding) {
  Json json;
  json["severity"] = to_string(finding.severity);
  json["topic"] = finding.topic;
  json["message"] = finding.message;
  json["remedy"] = finding.remedy;
  json["names"] = finding.names;
  return json;
}

Json from_row(const HistoryRow& row) {
  Json json;
  json["iteration"] = row.iteration;
  json["episodes"] = row.episodes;
  json["return"] = row.mean_return;
  json["standard_error"] = row.standard_error;
  json["failed_solves"] = row.failed_solves;
  json["seconds"] = row.seconds;
  json["parameters"] = row.parameters;
  return json;
}

Json from_validation(const Validation& validation) {
  Json json;
  json["before"] = validation.before;
  json["after"] = validation.after;
  json["standard_error"] = validation.standard_error;
  json["episodes"] = validation.episodes;
  json["failed_solves_before"] = validation.failed_solves_before;
  json["failed_solves_after"] = validation.failed_solves_after;
  return json;
}

}  // namespace

std::string solution_json(const Solution& solution) { return dump(from_solution(solution)); }

std::string solutions_json(std::span<const Solution> solutions) {
  return dump(array_of(solutions, from_solution));
}

static Json from_evaluation(const Evaluation& evaluation) {
  Json json;
  json["return"] = evaluation.mean_return;
  json["standard_error"] = evaluation.standard_error;
  if (!evaluation.gradient.empty()) {
    json["gradient"] = evaluation.gradient;
    json["gradient_standard_error"] = evaluation.gradient_standard_error;
  }
  if (!evaluation.gauss_newton.empty()) json["gauss_newton"] = from_matrix(evaluation.gauss_newton);
  if (!evaluation.newton_term.empty()) json["newton_term"] = from_matrix(evaluation.newton_term);
  json["mean_length"] = evaluation.mean_length;
  json["ended_early"] = evaluation.ended_early;
  json["solves"] = evaluation.solves;
  json["failed_solves"] = evaluation.failed_solves;
  json["failures"] = array_of(evaluation.failures, from_failure);
  json["saturated_steps"] = evaluation.saturated_steps;
  json["solver_iterations"] = evaluation.solver_iterations;
  json["warnings"] = evaluation.warnings;
  json["seconds"] = evaluation.seconds;
  json["returns"] = evaluation.returns;
  return json;
}

std::string evaluation_json(const Evaluation& evaluation) { return dump(from_evaluation(evaluation)); }

std::string evaluations_json(const Matrix& parameter_sets, std::span<const Evaluation> evaluations) {
  const Json sets = from_matrix(parameter_sets);
  Json json = array_of(evaluations, from_evaluation);
  for (std::size_t row = 0; row < json.size(); ++row) json[row]["parameters"] = sets[row];
  return dump(json);
}

std::string training_json(const Layout& layout, const TrainingResult& result) {
  Json json;
  json["parameters"] = result.parameters;
  json["parameter_names"] = array_of(layout.parameters, [](const Variable& entry) { return entry.name; });
  json["chosen_row"] = result.chosen_row;
  json["same_episodes"] = result.same_episodes;
  json["validation"] = result.validation ? from_validation(*result.validation) : Json();
  json["stop_reason"] = to_string(result.stop_reason);
  json["stop_message"] = result.stop_message;
  json["warnings"] = result.warnings;
  json["failed_solves"] = result.failed_solves;
  json["failures"] = array_of(result.failures, from_failure);
  json["failure_parameters"] = result.failure_parameters;
  json["episodes"] = result.episodes;
  json["seconds"] = result.seconds;
  json["run_folder"] = result.run_folder;
  json["history"] = array_of(result.history, from_row);
  return dump(json);
}

std::string update_json(const Layout& layout, const UpdateResult& result) {
  Json json;
  json["parameters"] = result.parameters;
  json["parameter_names"] = array_of(layout.parameters, [](const Variable& entry) { return entry.name; });
  json["logged_parameters"] = result.logged_parameters;
  json["predicted_gain"] = result.predicted_gain;
  json["gain_standard_error"] = result.gain_standard_error;
  json["return"] = result.mean_return;
  json["standard_error"] = result.standard_error;
  json["episodes"] = result.episodes;
  json["failed_solves"] = result.failed_solves;
  json["warnings"] = result.warnings;
  json["run_folder"] = result.run_folder;
  json["history"] = array_of(result.history, from_row);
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
  sizes["hidden_states"] = result.sizes.hidden_states;
  sizes["inputs"] = result.sizes.inputs;
  sizes["parameters"] = result.sizes.parameters;
  sizes["signals"] = result.sizes.signals;
  sizes["horizon"] = result.sizes.horizon;
  sizes["constraints"] = result.sizes.constraints;
  sizes["terminal_constraints"] = result.sizes.terminal_constraints;
  json["findings"] = array_of(result.findings, from_finding);
  json["passed"] = result.passed;
  json["failures"] = array_of(result.failures, from_failure);
  json["seconds"] = result.seconds;
  return dump(json);
}

}  // namespace gnmpc::reports
