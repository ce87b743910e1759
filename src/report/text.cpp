#include "report/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "report/phrases.hpp"
#include "report/rounding.hpp"
#include "report/table.hpp"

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
    for (std::size_t row = 0; row < matrix.rows; ++row) line.push_back(format_number(matrix(row, column)));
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
  const std::string mean = format_number(evaluation.mean_return);
  const std::string episodes = counted(std::ssize(evaluation.returns), "episode");
  if (evaluation.returns.size() == 1)
    return fmt::format("Return {} in 1 episode, which cannot show how it varies.\n", mean);
  const std::string error = plus_minus(evaluation.mean_return, evaluation.standard_error, 3);
  if (error.empty()) return fmt::format("Return {}, the same in all {}.\n", mean, episodes);
  return fmt::format("Return {}{}, the mean and its standard error over {}.\n", mean, error, episodes);
}

std::string gradient_text(const Layout& layout, const Evaluation& evaluation) {
  if (evaluation.gradient.empty()) return "";
  const std::vector<std::size_t> shown = positions_to_show(evaluation.gradient);
  std::vector<Row> rows = {{"parameter", "gradient"}};
  const bool has_errors =
      std::ranges::any_of(evaluation.gradient_standard_error, [](double error) { return error > 0; });
  if (has_errors) rows[0].emplace_back("standard error");
  for (const std::size_t i : shown) {
    Row& row = rows.emplace_back(Row{layout.parameters[i].name, format_number(evaluation.gradient[i])});
    if (has_errors) {
      row.push_back(fmt::format("{:.3g}", evaluation.gradient_standard_error[i]));
    }
  }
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
  const auto percent = [](double share) { return fmt::format("{:.3g}%", 100 * share); };
  const std::vector<Row> rows = {
      {"episodes", "before", "after"},
      {"mean length", fmt::format("{:.4g}", endings.length_before),
       fmt::format("{:.4g}", endings.length_after)},
      {"ended early", percent(endings.share_before), percent(endings.share_after)}};
  return '\n' + format_table(rows);
}

std::string returns_text(const TrainingResult& result) {
  const HistoryRow& start = result.history.front();
  const HistoryRow& chosen = result.history[result.chosen_row];
  const auto line = [](const std::string& name, double before, double after) {
    return Row{name, format_number(before), format_number(after), fmt::format("{:+.4g}", after - before)};
  };
  std::vector<Row> rows = {{"return", "before", "after", "gain"}};
  const auto add_error = [&rows](double value, double error) {
    if (!is_an_error_bar(value, error)) return;
    rows.front().emplace_back("standard error");
    rows.back().push_back(fmt::format("{:.3g}", error));
  };
  if (result.same_episodes) {
    rows.push_back(line("on the training episodes", start.mean_return, chosen.mean_return));
  } else if (!result.validation) {
    rows.push_back(line("on their own batches", start.mean_return, chosen.mean_return));
    add_error(start.mean_return, std::hypot(start.standard_error, chosen.standard_error));
  }
  if (const auto& validation = result.validation) {
    rows.push_back(
        line("on " + counted(validation->episodes, "fresh episode"), validation->before, validation->after));
    add_error(validation->before, validation->standard_error);
  }
  const bool no_verdict = result.validation && result.validation->episodes == 1;
  return format_table(rows) + (no_verdict ? "  One episode cannot tell a gain from chance.\n" : "") +
         endings_text(result);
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
    rows.push_back({block.name, std::to_string(block.size), fmt::format("{:+.4g}", largest),
                    fmt::format("{:.4g}", std::sqrt(squares / static_cast<double>(block.size)))});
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
    rows.push_back({parameter.name, format_number(before[i]), format_number(after[i]),
                    fmt::format("{:+.4g}", changes[i])});
    if (after[i] == parameter.min) rows.back().emplace_back("at its min");
    if (after[i] == parameter.max) rows.back().emplace_back("at its max");
  }
  if (shown.size() == changes.size()) return format_table(rows);
  return fmt::format("{}  These changed most of all {}; parameters.toml has every value.\n{}",
                     format_table(rows), changes.size(), block_changes_text(layout, changes));
}

// The gain over another evaluation of the same episodes, and its standard error.
Row paired_gain_cells(const Evaluation& base, const Evaluation& other) {
  if (base.returns.empty() || other.returns.empty()) return {"", ""};
  const auto count = static_cast<double>(base.returns.size());
  const double gain = other.mean_return - base.mean_return;
  double squares = 0;
  for (std::size_t k = 0; k < base.returns.size(); ++k)
    squares += std::pow(other.returns[k] - base.returns[k] - gain, 2);
  return {fmt::format("{:+.4g}", gain),
          count > 1 ? fmt::format("{:.3g}", std::sqrt(squares / (count - 1) / count)) : ""};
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
  std::string text = return_sentence(evaluation);
  if (evaluation.ended_early > 0) {
    text += fmt::format("{} ended early. The mean length is {:.4g} steps.\n",
                        counted(evaluation.ended_early, "episode"), evaluation.mean_length);
  }
  text += fmt::format("{} in {:.3g} s; {} failed.\n", counted(evaluation.solves, "solve"), evaluation.seconds,
                      evaluation.failed_solves);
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

  std::vector<Row> rows = {{"row", "return", "gain over row 0", "its standard error", "failed solves"}};
  for (const std::size_t i : varied) rows[0].push_back(layout.parameters[i].name);
  std::size_t episodes = 0;
  for (std::size_t set = 0; set < evaluations.size(); ++set) {
    const Evaluation& found = evaluations[set];
    const bool ran = !found.returns.empty();
    const Row gain = set > 0 ? paired_gain_cells(evaluations[0], found) : Row{"", ""};
    rows.push_back({std::to_string(set), ran ? format_number(found.mean_return) : "not finite", gain[0],
                    gain[1], ran ? std::to_string(found.failed_solves) : ""});
    for (const std::size_t i : varied) rows.back().push_back(format_number(parameter_sets(set, i)));
    episodes = std::max(episodes, found.returns.size());
  }
  return fmt::format("{}\nEvery row ran the same {}.{}\n", format_table(rows),
                     counted(static_cast<std::int64_t>(episodes), "episode"),
                     evaluations.front().gradient.empty() ? "" : " --json prints the derivatives.");
}

std::string training_text(const Layout& layout, const TrainingResult& result,
                          const std::string& solve_command) {
  std::string text = result.stop_message + '\n';
  text += fmt::format("The result is {}. Training took {:.2f} s and {}, with {}.\n\n",
                      result.chosen_row == 0 ? "the start" : fmt::format("iteration {}", result.chosen_row),
                      result.seconds, counted(result.episodes, "episode"),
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
  std::string text = fmt::format("Log {} has {}, with a return of {}{}.\n", result.history.size(),
                                 counted(result.episodes, "episode"), format_number(result.mean_return),
                                 plus_minus(result.mean_return, result.standard_error, 3));
  if (result.held_back) {
    text += fmt::format("A step was predicted to gain {:.3g}{}, and was held back.\n", result.predicted_gain,
                        plus_minus(result.predicted_gain, result.gain_standard_error));
  } else {
    text += fmt::format("The proposed parameters are predicted to gain {:.3g}{}.\n\n", result.predicted_gain,
                        plus_minus(result.predicted_gain, result.gain_standard_error));
  }
  if (!result.held_back || result.parameters != result.logged_parameters)
    text += changes_text(layout, result.logged_parameters, result.parameters);
  if (result.run_folder.empty()) return text;
  return text + fmt::format("\nRun the plant with {}/parameters.toml, then update again with that log.\n",
                            result.run_folder);
}

}  // namespace gnmpc::reports
