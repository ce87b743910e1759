#include "report/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "report/phrases.hpp"
#include "report/requirements.hpp"
#include "report/rounding.hpp"
#include "report/table.hpp"
#include "report/verdict.hpp"

namespace gnmpc::reports {
namespace {

constexpr std::size_t kWidestMatrix = 8;
constexpr std::size_t kLongestList = 40;
constexpr std::size_t kShortenedList = 15;

// All positions in order, or for a long vector those of its largest entries.
std::vector<std::size_t> positions_to_show(std::span<const double> values) {
  std::vector<std::size_t> positions(values.size());
  std::iota(positions.begin(), positions.end(), 0);
  if (positions.size() > kLongestList) {
    std::stable_sort(positions.begin(), positions.end(), [values](std::size_t a, std::size_t b) {
      return std::abs(values[a]) > std::abs(values[b]);
    });
    positions.resize(kShortenedList);
  }
  return positions;
}

// Shown transposed, so that the many states or parameters go down the page and the few inputs across it.
std::string matrix_text(std::string_view title, const Matrix& matrix, std::span<const Variable> row_names,
                        std::span<const Variable> column_names) {
  if (matrix.empty()) return "";
  if (matrix.rows > kWidestMatrix || matrix.columns > kLongestList) {
    return fmt::format("\n{}: {} × {} numbers, which --json prints.\n", title, matrix.rows, matrix.columns);
  }
  std::vector<Row> lines = {{""}};
  for (const Variable& variable : row_names) lines[0].push_back(variable.name);
  for (std::size_t column = 0; column < matrix.columns; ++column) {
    Row& line = lines.emplace_back(Row{column_names[column].name});
    for (std::size_t row = 0; row < matrix.rows; ++row) line.push_back(significant(matrix(row, column)));
  }
  return fmt::format("\n{}:\n{}", title, format_table(lines));
}

std::string second_derivatives_text(const Layout& layout, std::span<const Matrix> matrices,
                                    std::string_view subject, std::span<const Variable> names) {
  std::string text;
  for (std::size_t i = 0; i < matrices.size(); ++i) {
    const std::string title = fmt::format("Second derivatives of {} by {}", layout.inputs[i].name, subject);
    text += matrix_text(title, matrices[i], names, names);
  }
  return text;
}

std::string return_sentence(const Evaluation& evaluation) {
  const double mean = evaluation.mean_return;
  const double error = evaluation.standard_error;
  const bool varies = is_an_error_bar(mean, error);
  const std::string size = varies ? with_error(std::abs(mean), error) : format_number(std::abs(mean));
  const std::string figure = fmt::format("The {} per episode is {}", mean <= 0 ? "cost" : "return", size);
  const std::string episodes = counted(std::ssize(evaluation.returns), "episode");
  if (evaluation.returns.size() == 1) return figure + " in 1 episode, which cannot show how it varies.\n";
  return fmt::format("{}, {} {}.\n", figure,
                     varies ? "the mean and its standard error over" : "the same in all", episodes);
}

std::string gradient_text(const Layout& layout, const Evaluation& evaluation) {
  if (evaluation.gradient.empty()) return "";
  const std::vector<std::size_t> shown = positions_to_show(evaluation.gradient);
  const std::vector<double>& errors = evaluation.gradient_standard_error;
  std::vector<Row> rows = {{"parameter", "gradient of the return"}};
  for (const std::size_t i : shown)
    rows.push_back(
        {layout.parameters[i].name, with_error(evaluation.gradient[i], errors.empty() ? 0 : errors[i])});
  std::string text = '\n' + format_table(rows);
  if (shown.size() < evaluation.gradient.size()) {
    text += fmt::format("  These are the largest {} of {}; --json prints all.\n", shown.size(),
                        evaluation.gradient.size());
  }
  return text;
}

std::string endings_text(const TrainingResult& result) {
  const Endings endings = endings_of(result);
  if (endings.share_before + endings.share_after == 0) return "";
  const std::vector<Row> rows = {
      {"episodes", "before", "after"},
      {"mean length", significant(endings.length_before, 3), significant(endings.length_after, 3)},
      {"ended early", percent(endings.share_before), percent(endings.share_after)}};
  return '\n' + format_table(rows);
}

std::string returns_text(const TrainingResult& result) {
  const Verdict verdict = judge(result);
  const bool as_cost = reads_as_cost(verdict.before, verdict.after);
  std::vector<Row> rows = {
      {as_cost ? "cost per episode" : "return per episode", "before", "after", "change"}};
  const auto add = [&](const Verdict& one) {
    const auto [before, after, change] = one.shown(as_cost);
    rows.push_back({"on " + one.basis, before, after, change});
  };
  if (result.same_episodes) {
    add({.before = result.history.front().mean_return,
         .after = result.history[result.chosen_row].mean_return,
         .basis = "the training episodes"});
  }
  if (verdict.fresh || !result.same_episodes) add(verdict);

  std::string text = change_of_return(verdict.before, verdict.after, verdict.standard_error);
  if (verdict.from_one_episode && verdict.fresh) {
    text += ". One episode cannot tell an improvement from chance";
  } else if (!verdict.better() && !verdict.worse() && verdict.before != verdict.after) {
    text += ", which is within the noise";
  }
  return fmt::format("{}.\n\n{}{}", text, format_table(rows), endings_text(result));
}

std::string block_changes_text(const Layout& layout, std::span<const double> changes) {
  std::vector<Row> rows = {{"name", "entries", "largest change", "rms change"}};
  for (const ParameterBlock& block : layout.parameter_blocks) {
    if (block.size < 2) continue;
    double largest = 0;
    double squares = 0;
    for (const double change : changes.subspan(block.offset, block.size)) {
      if (std::abs(change) > std::abs(largest)) largest = change;
      squares += change * change;
    }
    rows.push_back({block.name, std::to_string(block.size), Change(0, largest, 0).change,
                    significant(std::sqrt(squares / static_cast<double>(block.size)))});
  }
  return rows.size() > 1 ? '\n' + format_table(rows) : "";
}

std::string changes_text(const Layout& layout, std::span<const double> before,
                         std::span<const double> after) {
  std::vector<double> changes(before.size());
  for (std::size_t i = 0; i < changes.size(); ++i) changes[i] = after[i] - before[i];

  const std::vector<std::size_t> shown = positions_to_show(changes);
  std::vector<Row> rows = {{"parameter", "before", "after", "change"}};
  for (const std::size_t i : shown) {
    const Variable& parameter = layout.parameters[i];
    const Change change(before[i], after[i], 0);
    rows.push_back({parameter.name, change.before, change.after, change.change});
    if (after[i] == parameter.min) rows.back().emplace_back("at its min");
    if (after[i] == parameter.max) rows.back().emplace_back("at its max");
  }
  if (shown.size() == changes.size()) return format_table(rows);
  return fmt::format("{}  These changed most of all {}; parameters.toml has every value.\n{}",
                     format_table(rows), changes.size(), block_changes_text(layout, changes));
}

// Of the difference between two evaluations of the same episodes.
double paired_error(const Evaluation& base, const Evaluation& other) {
  const auto count = static_cast<double>(base.returns.size());
  const double mean = other.mean_return - base.mean_return;
  double squares = 0;
  for (std::size_t k = 0; k < base.returns.size(); ++k)
    squares += std::pow(other.returns[k] - base.returns[k] - mean, 2);
  return count > 1 ? std::sqrt(squares / (count - 1) / count) : 0;
}

// The figure of a row of a sweep, and its change from the first row. `sign` is −1 for costs.
Row sweep_cells(const Evaluation& base, const Evaluation& found, double sign) {
  if (found.returns.empty()) return {"not finite", "", ""};
  const bool compares = &found != &base && !base.returns.empty();
  return {with_error(sign * found.mean_return, found.standard_error),
          compares
              ? Change(sign * base.mean_return, sign * found.mean_return, paired_error(base, found)).change
              : "",
          std::to_string(found.failed_solves)};
}

}  // namespace

std::string solution_text(const Layout& layout, const Solution& solution) {
  std::string text;
  if (!solution.solved()) {
    text = fmt::format("The solve failed after {} ({}): {}.\n", counted(solution.iterations, "iteration"),
                       solution.status, solution.message);
  } else if (layout.horizon > 0) {
    text = fmt::format("Solved in {}, at a cost of {}.\n", counted(solution.iterations, "iteration"),
                       format_number(solution.cost));
  } else {
    text = "Solved by the explicit policy.\n";
  }

  std::vector<Row> rows;
  for (std::size_t i = 0; i < solution.action.size(); ++i) {
    rows.push_back({layout.inputs[i].name, format_number(solution.action[i]), layout.inputs[i].unit});
  }
  const bool fallback = !solution.solved() && solution.status != "no derivative";
  return text + (fallback ? "\nFallback action:\n" : "\nAction:\n") + format_table(rows) +
         matrix_text("Derivatives by the state", solution.d_state, layout.inputs, layout.states) +
         matrix_text("Derivatives by the parameters", solution.d_parameters, layout.inputs,
                     layout.parameters) +
         second_derivatives_text(layout, solution.d2_state, "the state", layout.states) +
         second_derivatives_text(layout, solution.d2_parameters, "the parameters", layout.parameters);
}

std::string solutions_text(const Layout& layout, std::span<const Solution> solutions) {
  std::vector<Row> rows = {{"row", "status", "iterations", "cost"}};
  for (const Variable& input : layout.inputs) rows[0].push_back(input.name);
  std::size_t solved = 0;
  bool sensitivities = false;
  for (const Solution& solution : solutions) {
    Row row = {std::to_string(rows.size() - 1), solution.status, std::to_string(solution.iterations),
               format_number(solution.cost)};
    for (const double input : solution.action) row.push_back(format_number(input));
    rows.push_back(std::move(row));
    solved += solution.solved() ? 1 : 0;
    sensitivities = sensitivities || !solution.d_state.empty();
  }
  return fmt::format("{}\nSolved {} of {}.{}\n", format_table(rows), solved, solutions.size(),
                     sensitivities ? " --json prints the sensitivities." : "");
}

std::string evaluation_text(const Layout& layout, const Evaluation& evaluation,
                            const std::string& solve_command) {
  std::string text = requirements_text(evaluation.requirements) + return_sentence(evaluation);
  if (evaluation.ended_early > 0) {
    text += fmt::format("{} ended early. The mean length is {} steps.\n",
                        counted(evaluation.ended_early, "episode"), significant(evaluation.mean_length, 3));
  }
  text += fmt::format("{} in {} s; {} failed.\n", counted(evaluation.solves, "solve"),
                      significant(evaluation.seconds, 2), evaluation.failed_solves);
  return text + gradient_text(layout, evaluation) +
         matrix_text("Gauss-Newton Hessian M2", evaluation.gauss_newton, layout.parameters,
                     layout.parameters) +
         matrix_text("Newton term M1", evaluation.newton_term, layout.parameters, layout.parameters) +
         failures_text(evaluation.failures, solve_command);
}

std::string evaluations_text(const Layout& layout, const Matrix& parameter_sets,
                             std::span<const Evaluation> evaluations) {
  std::vector<std::size_t> varied;
  for (std::size_t i = 0; i < parameter_sets.columns; ++i) {
    bool differs = false;
    for (std::size_t row = 1; row < parameter_sets.rows; ++row)
      differs = differs || parameter_sets(row, i) != parameter_sets(0, i);
    if (differs) varied.push_back(i);
  }
  if (varied.size() > kWidestMatrix) varied.clear();

  const bool as_cost =
      std::ranges::none_of(evaluations, [](const Evaluation& one) { return one.mean_return > 0; });
  std::vector<Row> rows = {
      {"row", as_cost ? "cost per episode" : "return per episode", "change from row 0", "failed solves"}};
  for (const std::size_t i : varied) rows[0].push_back(layout.parameters[i].name);
  for (const Requirement& requirement : layout.requirements) rows[0].push_back(requirement.name);
  std::size_t episodes = 0;
  for (std::size_t set = 0; set < evaluations.size(); ++set) {
    const Evaluation& found = evaluations[set];
    Row& row = rows.emplace_back(sweep_cells(evaluations.front(), found, as_cost ? -1 : 1));
    row.insert(row.begin(), std::to_string(set));
    for (const std::size_t i : varied) rows.back().push_back(format_number(parameter_sets(set, i)));
    for (const JudgedRequirement& judged : found.requirements)
      row.push_back(fmt::format("{} ({})", requirement_figure(judged, judged.value, judged.standard_error),
                                to_string(judged.verdict)));
    episodes = std::max(episodes, found.returns.size());
  }
  return fmt::format("{}\nEvery row ran the same {}.{}\n", format_table(rows),
                     counted(static_cast<std::int64_t>(episodes), "episode"),
                     evaluations.front().gradient.empty() ? "" : " --json prints the derivatives.");
}

std::string training_text(const Layout& layout, const TrainingResult& result,
                          const std::string& solve_command) {
  std::string text = requirements_text(result.requirements) + result.stop_message + '\n';
  text += fmt::format("The result is {}. Training took {} s and {}, with {}.\n",
                      result.chosen_row == 0 ? "the start" : fmt::format("iteration {}", result.chosen_row),
                      significant(result.seconds, 2), counted(result.episodes, "episode"),
                      counted(result.failed_solves, "failed solve"));
  text += returns_text(result) + '\n';
  text += changes_text(layout, result.history.front().parameters, result.parameters);
  if (!result.failures.empty()) {
    const std::string command =
        solve_command.empty()
            ? ""
            : fmt::format("{} --parameters {}", solve_command, fmt::join(result.failure_parameters, ","));
    text += failures_text(std::span(result.failures).first(1), command);
  }
  if (!result.run_folder.empty()) text += fmt::format("\nThe run is in {}\n", result.run_folder);
  return text;
}

std::string update_text(const Layout& layout, const UpdateResult& result) {
  std::string text = fmt::format("Log {} has {}, with the mean {}.\n", result.history.size(),
                                 counted(result.episodes, "episode"),
                                 cost_or_return(result.mean_return, result.standard_error));
  text += requirements_text(result.requirements, result.predicted_values);
  text += result.held_back ? fmt::format("A step was {}, and was held back.\n", prediction_text(result))
                           : fmt::format("The proposed parameters are {}.\n\n", prediction_text(result));
  if (!result.held_back || result.parameters != result.logged_parameters)
    text += changes_text(layout, result.logged_parameters, result.parameters);
  if (result.run_folder.empty()) return text;
  return text + fmt::format("\nRun the plant with {}/parameters.toml, then update again with that log.\n",
                            result.run_folder);
}

}  // namespace gnmpc::reports
