#include "gnmpc/format.hpp"

#include "report/csv.hpp"
#include "report/json.hpp"
#include "report/phrases.hpp"
#include "report/text.hpp"
#include "report/tradeoff.hpp"
#include "runs/files.hpp"

namespace gnmpc {

std::string to_json(const Solution& solution) { return reports::solution_json(solution); }
std::string to_json(const std::vector<Solution>& solutions) { return reports::solutions_json(solutions); }
std::string to_json(const Evaluation& evaluation) { return reports::evaluation_json(evaluation); }

std::string to_json(const Matrix& parameter_sets, const std::vector<Evaluation>& evaluations) {
  return reports::evaluations_json(parameter_sets, evaluations);
}

std::string to_json(const Problem& problem, const TrainingResult& result) {
  return reports::training_json(problem.layout(), result);
}

std::string to_text(const Problem& problem, const Solution& solution) {
  return reports::solution_text(problem.layout(), solution);
}

std::string to_text(const Problem& problem, const std::vector<Solution>& solutions) {
  return reports::solutions_text(problem.layout(), solutions);
}

std::string to_text(const Problem& problem, const Evaluation& evaluation, const std::string& solve_command) {
  return reports::evaluation_text(problem.layout(), evaluation, solve_command);
}

std::string to_text(const Problem& problem, const Matrix& parameter_sets,
                    const std::vector<Evaluation>& evaluations) {
  return reports::evaluations_text(problem.layout(), parameter_sets, evaluations);
}

std::string to_text(const Problem& problem, const TrainingResult& result, const std::string& solve_command) {
  return reports::training_text(problem.layout(), result, solve_command);
}

std::string to_json(const Problem& problem, const UpdateResult& result) {
  return reports::update_json(problem.layout(), result);
}
std::string to_text(const Problem& problem, const UpdateResult& result) {
  return reports::update_text(problem.layout(), result);
}

std::string to_json(const Problem& problem, const Tradeoff& tradeoff) {
  return reports::tradeoff_json(problem.layout(), tradeoff);
}
std::string to_text(const Tradeoff& tradeoff) { return reports::tradeoff_text(tradeoff); }

std::string to_json(const ExportResult& result) {
  return reports::export_json(result.name, {result.files.begin(), result.files.end()});
}

std::string cost_or_return(double mean_return, double standard_error) {
  return reports::cost_or_return(mean_return, standard_error);
}

std::string report_json(const std::filesystem::path& page) { return reports::page_json(page.string()); }

void write_trajectories(const Trajectories& trajectories, const std::filesystem::path& path) {
  runs::write_file(path,
                   [&](std::ostream& stream) { reports::write_trajectories_csv(trajectories, stream); });
}

}  // namespace gnmpc
