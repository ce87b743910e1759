#include "cli/commands.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <system_error>

#include "cli/console.hpp"
#include "cli/interrupt.hpp"
#include "cli/words.hpp"
#include "gnmpc/gnmpc.hpp"

namespace gnmpc::cli {
namespace {

int solve_one(const Arguments& arguments, const Problem& problem) {
  const Solution solution = solve(problem, parse_numbers(arguments.state, "--state"),
                                  {.parameters = given_parameters(arguments, problem),
                                   .step = arguments.step.value_or(0),
                                   .sensitivities = arguments.sensitivities,
                                   .notify = remark});
  if (arguments.json && !solution.solved())
    warn(fmt::format("the solve failed ({}): {}", solution.status, solution.message));
  print_result(arguments.json ? to_json(solution) : to_text(problem, solution));
  return solution.solved() ? kSuccess : kComputationFailed;
}

int solve_table(const Arguments& arguments, const Problem& problem) {
  const StateTable table = read_states(problem, arguments.states);
  BatchOptions options{.steps = arguments.step ? std::vector{*arguments.step} : table.steps,
                       .sensitivities = arguments.sensitivities,
                       .threads = arguments.threads,
                       .notify = remark};
  if (const std::vector<double> parameters = given_parameters(arguments, problem); !parameters.empty()) {
    options.parameters = Matrix(1, parameters.size());
    options.parameters.values = parameters;
  }
  const std::vector<Solution> solutions = solve_batch(problem, table.states, options);
  const auto failed =
      std::count_if(solutions.begin(), solutions.end(), [](const auto& one) { return !one.solved(); });
  if (failed > 0) warn(fmt::format("{} of {} solves failed", failed, solutions.size()));
  print_result(arguments.json ? to_json(solutions) : to_text(problem, solutions));
  return failed == 0 ? kSuccess : kComputationFailed;
}

int evaluate_table(const Arguments& arguments, const Problem& problem) {
  const Matrix sets =
      read_parameter_sets(problem, arguments.parameter_sets, given_parameters(arguments, problem));
  const std::vector<Evaluation> evaluations = evaluate_batch(problem, sets,
                                                             {.scenarios = arguments.scenarios,
                                                              .derivatives = arguments.derivatives,
                                                              .threads = arguments.threads,
                                                              .notify = remark});
  for (std::size_t row = 0; row < evaluations.size(); ++row) {
    for (const std::string& warning : evaluations[row].warnings)
      warn(fmt::format("row {}: {}", row, warning));
  }
  print_result(arguments.json ? to_json(sets, evaluations) : to_text(problem, sets, evaluations));
  const bool all_ran = std::ranges::none_of(evaluations, [](const auto& one) { return one.returns.empty(); });
  return all_ran ? kSuccess : kComputationFailed;
}

}  // namespace

Problem load_problem(const Arguments& arguments) {
  Problem problem = Problem::load(arguments.file, arguments.settings);
  std::ranges::for_each(problem.notes(), remark);
  return problem;
}

std::vector<double> given_parameters(const Arguments& arguments, const Problem& problem) {
  const std::string& text = arguments.parameters;
  if (text.empty()) return {};
  std::error_code ignored;
  const bool list =
      is_number(text) || (text.find(',') != std::string::npos && !std::filesystem::exists(text, ignored));
  if (list) return parse_numbers(text, "--parameters");
  const bool is_run_folder =
      std::filesystem::exists(std::filesystem::path(text) / "parameters.toml", ignored);
  return read_parameters(problem, is_run_folder ? text + "/parameters.toml" : text);
}

std::string solve_command(const Arguments& arguments) {
  std::string command = fmt::format("{} solve {}", shell_word(arguments.program), shell_word(arguments.file));
  for (const std::string& setting : arguments.settings) command += " --set " + shell_word(setting);
  return command;
}

std::string replay_command(const Arguments& arguments) {
  if (arguments.parameters.empty()) return solve_command(arguments);
  return solve_command(arguments) + " --parameters " + shell_word(arguments.parameters);
}

TrainOptions train_options(const Arguments& arguments, const Problem& problem) {
  TrainOptions options{.parameters = given_parameters(arguments, problem),
                       .scenarios = arguments.scenarios,
                       .threads = arguments.threads,
                       .run_folder = arguments.out,
                       .runs_directory = "runs",
                       .warn = warn,
                       .notify = remark};
  if (arguments.resume) options.existing_run = ExistingRun::kResume;
  if (arguments.overwrite) options.existing_run = ExistingRun::kOverwrite;
  return options;
}

void warn_of_launch(const Arguments& arguments) {
  for (const std::string& warning : Job::warnings(arguments.threads)) warn(warning);
}

int run_train(const Arguments& arguments) {
  warn_of_launch(arguments);
  const Problem problem = load_problem(arguments);
  ProgressLine progress(problem.training());
  TrainOptions options = train_options(arguments, problem);
  options.on_iteration = [&progress](const HistoryRow& row) {
    progress.show(row);
    return !interrupted();
  };

  catch_interrupts();
  const TrainingResult result = train(problem, options);
  if (result.stop_reason == StopReason::kInterrupted) {
    remark(fmt::format("Interrupted. To go on with the run in {}, add --resume to the command.",
                       result.run_folder));
  } else if (result.inconclusive() ||
             (arguments.json && result.failed() && result.stop_reason != StopReason::kConverged)) {
    warn(result.stop_message);
  }
  print_result(arguments.json ? to_json(problem, result)
                              : to_text(problem, result, solve_command(arguments)));
  return result.failed() ? kComputationFailed : kSuccess;
}

int run_evaluate(const Arguments& arguments) {
  warn_of_launch(arguments);
  const Problem problem = load_problem(arguments);
  if (!arguments.parameter_sets.empty()) return evaluate_table(arguments, problem);
  const Evaluation evaluation = evaluate(problem, {.parameters = given_parameters(arguments, problem),
                                                   .scenarios = arguments.scenarios,
                                                   .derivatives = arguments.derivatives,
                                                   .trajectories = !arguments.trajectories.empty(),
                                                   .threads = arguments.threads,
                                                   .notify = remark});
  if (!arguments.trajectories.empty() && Job::rank() == 0) {
    write_trajectories(evaluation.trajectories, arguments.trajectories);
  }
  for (const std::string& warning : evaluation.warnings) warn(warning);

  print_result(arguments.json ? to_json(evaluation)
                              : to_text(problem, evaluation, replay_command(arguments)));
  return any_broken(evaluation.requirements) ? kComputationFailed : kSuccess;
}

int run_solve(const Arguments& arguments) {
  const Problem problem = load_problem(arguments);
  if (!arguments.states.empty()) return solve_table(arguments, problem);
  if (!arguments.state.empty()) return solve_one(arguments, problem);

  std::string names;
  for (const Variable& state : problem.layout().states) names += (names.empty() ? "" : ",") + state.name;
  throw InputError(
      fmt::format("solve needs --state with values for {}, or --states with a table of them", names));
}

}  // namespace gnmpc::cli
