#include "report/csv.hpp"

#include <fmt/format.h>

#include <cmath>

#include <ostream>
#include <string_view>
#include <vector>

namespace gnmpc::reports {
namespace {

std::string text_cell(std::string text) {
  // Spreadsheets run a cell that starts like a formula, and show one that starts with an apostrophe.
  constexpr std::string_view kFormulaStarts = "=+-@\t\r";
  if (!text.empty() && kFormulaStarts.find(text.front()) != std::string_view::npos) text.insert(0, 1, '\'');
  if (text.find_first_of(",;\"\t\r\n") == std::string::npos) return text;

  std::string quoted = "\"";
  for (const char character : text) quoted.append(character == '"' ? 2 : 1, character);
  return quoted + '"';
}

std::string header(std::vector<std::string> names) {
  for (std::string& name : names) name = text_cell(name);
  return fmt::format("{}\n", fmt::join(names, ","));
}

}  // namespace

std::string history_csv(const Layout& layout, std::span<const HistoryRow> history) {
  std::vector<std::string> names = {"iteration", "episodes",       "return",
                                    "seconds",   "standard_error", "failed_solves"};
  for (const Variable& parameter : layout.parameters) names.push_back(parameter.name);

  std::string text = header(names);
  for (const HistoryRow& row : history) {
    text += fmt::format("{},{},{},{},{},{},{}\n", row.iteration, row.episodes, row.mean_return, row.seconds,
                        row.standard_error, row.failed_solves, fmt::join(row.parameters, ","));
  }
  return text;
}

void write_trajectories_csv(const Trajectories& trajectories, std::ostream& stream) {
  stream << header(trajectories.columns);
  const Matrix& rows = trajectories.rows;
  for (std::size_t row = 0; row < rows.rows; ++row) {
    std::string line;
    for (std::size_t column = 0; column < rows.columns; ++column) {
      // A missing reading is a blank.
      if (!std::isnan(rows(row, column))) fmt::format_to(std::back_inserter(line), "{}", rows(row, column));
      line += column + 1 < rows.columns ? ',' : '\n';
    }
    stream << line;
  }
}

}  // namespace gnmpc::reports
