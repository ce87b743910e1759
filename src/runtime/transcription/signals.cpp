#include "runtime/transcription/signals.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "expression/program.hpp"
#include "gnmpc/error.hpp"

namespace gnmpc::runtime {

std::vector<double> tabulate_signals(const problem::Model& model, std::int64_t first, std::int64_t count) {
  const std::size_t width = model.signals.size();
  std::vector<double> table(static_cast<std::size_t>(count) * width);
  double time = 0;
  std::array<std::span<const double>, problem::kGroupCount> variables;
  variables[problem::kData] = model.data;
  variables[problem::kTime] = {&time, 1};
  for (std::size_t column = 0; column < width; ++column) {
    const problem::Signal& signal = model.signals[column];
    std::optional<expression::Program> formula;
    if (signal.rows.empty()) formula.emplace(model.graph, std::span(&signal.expression, 1));
    for (std::int64_t row = 0; row < count; ++row) {
      const auto step = static_cast<std::size_t>(first + row);
      time = static_cast<double>(step) * model.sample_time;
      const double value =
          formula ? formula->run(variables)[0] : signal.rows[std::min(step, signal.rows.size() - 1)];
      if (!std::isfinite(value)) {
        throw ComputationError(fmt::format("{}: the signal '{}' is {} at step {} (time {})", model.name,
                                           signal.name, value, step, time));
      }
      table[static_cast<std::size_t>(row) * width + column] = value;
    }
  }
  return table;
}

}  // namespace gnmpc::runtime
