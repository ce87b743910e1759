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

[[noreturn]] void fail_at_gap(const problem::Signal& signal, std::size_t step) {
  const std::string name = signal.name.substr(0, signal.name.find('['));
  const std::string cause =
      fmt::format("the signal '{}' has no value here, and step {} reads it", signal.name, step);
  if (signal.gaps.empty()) throw InputError(fmt::format("{}: {}", signal.source, cause));
  // The last gap to begin before the step's end, unless that is over and interpolation has met the next.
  auto gap = std::ranges::lower_bound(signal.gaps, static_cast<double>(step) + 1, {},
                                      &problem::Signal::Gap::position);
  bool continues = gap != signal.gaps.begin();
  for (std::size_t row = continues ? static_cast<std::size_t>(std::ceil(gap[-1].position)) : 0;
       continues && row < std::min(step, signal.rows.size()); ++row)
    continues = std::isnan(signal.rows[row]);
  if (continues || gap == signal.gaps.end()) --gap;
  throw InputError(
      fmt::format(R"({}:{}: {}. To fill such gaps, set signals.{}.fill to "hold", "interpolate" or a number)",
                  signal.source, gap->line, cause, name));
}

}  // namespace

std::vector<double> tabulate_signals(const problem::Model& model, std::int64_t first, std::int64_t count) {
  return tabulate_signals(model, first, count, count);
}

std::vector<double> tabulate_signals(const problem::Model& model, std::int64_t first, std::int64_t count,
                                     std::int64_t needed) {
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
      double value =
          formula ? formula->run(variables)[0] : signal.rows[std::min(step, signal.rows.size() - 1)];
      if (!formula && std::isnan(value)) {
        if (row < needed) fail_at_gap(signal, step);
        value = signal.value_near(step);
      }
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
