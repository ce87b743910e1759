#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "gnmpc/export.hpp"
#include "gnmpc/problem.hpp"
#include "gnmpc/results.hpp"
#include "gnmpc/training_results.hpp"

// Results as the command line prints them.
namespace gnmpc {

// One JSON value, with the keys of docs/reference/command-line.md. Numbers read back to the same bits.
std::string to_json(const Solution& solution);
std::string to_json(const std::vector<Solution>& solutions);
std::string to_json(const Evaluation& evaluation);
std::string to_json(const Matrix& parameter_sets, const std::vector<Evaluation>& evaluations);
std::string to_json(const Problem& problem, const TrainingResult& result);
std::string to_json(const Problem& problem, const UpdateResult& result);
std::string to_json(const Problem& problem, const Tradeoff& tradeoff);
std::string to_json(const ExportResult& result);
std::string report_json(const std::filesystem::path& page);

// Readable summaries, without the warnings. `solve_command` is the start of a command line that replays a
// failed solve, such as "gnmpc solve cstr.toml"; if it is empty, none is suggested.
std::string to_text(const Problem& problem, const Solution& solution);
std::string to_text(const Problem& problem, const std::vector<Solution>& solutions);
std::string to_text(const Problem& problem, const Evaluation& evaluation,
                    const std::string& solve_command = "");
std::string to_text(const Problem& problem, const Matrix& parameter_sets,
                    const std::vector<Evaluation>& evaluations);
std::string to_text(const Problem& problem, const TrainingResult& result,
                    const std::string& solve_command = "");
std::string to_text(const Problem& problem, const UpdateResult& result);
std::string to_text(const Tradeoff& tradeoff);

// "cost 9.6 ± 0.3", rounded to the standard error, or "return 12.5" for a return above 0. The cost is minus
// the return.
std::string cost_or_return(double mean_return, double standard_error = 0);

// Writes the CSV file of --trajectories. Throws InputError if it cannot.
void write_trajectories(const Trajectories& trajectories, const std::filesystem::path& path);

}  // namespace gnmpc
