#include "runtime/transcription/signals.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "expression/program.hpp"
#include "gnmpc/error.hpp"

namespace gnmpc::runtime {
namespace {

// The last gap to begin before the row's end, unless that is over and interpolation has met the next.
const problem::Signal::Gap& gap_at(const problem::Signal& signal, std::size_t row) {
  const auto next = std::ranges::lower_bound(signal.gaps, static_cast<double>(row) + 1, {},
                                             &problem::Signal::Gap::position);
  if (next == signal.gaps.begin()) return *next;
  if (next == signal.gaps.end()) return next[-1];
  for (auto before = static_cast<std::size_t>(std::ceil(next[-1].position)); before < row; ++before) {
    if (!std::isnan(signal.rows[before])) return *next;
  }
  return next[-1];
}

[[noreturn]] void fail_at_gap(const problem::Signal& signal, std::size_t row, std::size_t step) {
  const std::string cause =
      fmt::format("the signal '{}' has no value here, and step {} reads it", signal.name, step);
  if (signal.gaps.empty()) throw InputError(fmt::format("{}: {}", signal.source, cause));
  throw InputError(fmt::format(
      R"({}:{}: {}. To fill such gaps, set signals.{}.fill to "hold", "interpolate" or a number)",
      signal.source, gap_at(signal, row).line, cause, signal.name.substr(0, signal.name.find('['))));
}

}  // namespace

std::vector<double> tabulate_signals(const problem::Model& model, const Timetable& timetable,
                                     std::int64_t first, std::int64_t count,
                                     std::optional<std::int64_t> needed) {
  const std::size_t width = model.signals.size();
  std::vector<double> table(static_cast<std::size_t>(count) * width);
  double time = 0;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kData] = model.data;
  variables[problem::kTime] = {&time, 1};
  const Matrix* logged = timetable.logged.get();
  for (std::size_t column = 0; column < width; ++column) {
    const problem::Signal& signal = model.signals[column];
    const bool is_logged = logged != nullptr && !std::isnan((*logged)(0, column));
    std::optional<expression::Program> formula;
    if (signal.rows.empty() && !is_logged) formula.emplace(model.graph, std::span(&signal.expression, 1));
    for (std::int64_t i = 0; i < count; ++i) {
      const auto step = static_cast<std::size_t>(first + i);
      double& value = table[static_cast<std::size_t>(i) * width + column];
      time = timetable.time(model, first + i);
      if (is_logged) {
        value = (*logged)(std::min(timetable.first_logged_row + step, logged->rows - 1), column);
      } else if (formula) {
        value = formula->run(variables)[0];
      } else {
        const std::size_t row = model.row_at(timetable.start_time) + step;
        value = signal.rows[std::min(row, signal.rows.size() - 1)];
        if (std::isnan(value) && i < needed.value_or(count)) fail_at_gap(signal, row, step);
        if (std::isnan(value)) value = signal.value_near(row);
      }
      if (!std::isfinite(value)) {
        throw ComputationError(fmt::format("{}: the signal '{}' is {} at step {} (time {})", model.name,
                                           signal.name, value, step, time));
      }
    }
  }
  return table;
}

}  // namespace gnmpc::runtime
