#include "fit/data.hpp"

#include <cmath>

#include "interruption/interruption.hpp"
#include "runtime/transcription/signals.hpp"

namespace gnmpc::fitting {
namespace {

void append(Matrix& matrix, std::size_t rows, std::span<const double> values) {
  matrix.rows += rows;
  matrix.columns = values.size() / rows;
  matrix.values.insert(matrix.values.end(), values.begin(), values.end());
}

double variance_of(const Matrix& readings, std::size_t column) {
  double count = 0;
  double mean = 0;
  double squares = 0;
  for (std::size_t step = 0; step < readings.rows; ++step) {
    const double change = readings(step, column) - mean;
    if (std::isnan(change)) continue;
    mean += change / ++count;
    squares += change * change * (1 - 1 / count);
  }
  return squares > 0 ? squares / count : 1;
}

}  // namespace

Data join_logs(const problem::Model& model, std::span<const problem::Log> logs) {
  Data data;
  for (const problem::Log& log : logs) {
    for (const problem::Log::Episode& episode : log.episodes) {
      const std::size_t steps = episode.actions.rows;
      data.pieces.push_back({data.steps(), data.steps() + steps, episode.follows_a_gap, &log});
      const runtime::Timetable timetable{
          episode.start_time,
          episode.signals.empty() ? nullptr : std::make_shared<const Matrix>(episode.signals)};
      append(data.readings, steps, episode.observations.values);
      append(data.signals, steps,
             runtime::tabulate_signals(model, timetable, 0, static_cast<std::int64_t>(steps)));
      data.lines.insert(data.lines.end(), episode.lines.begin(), episode.lines.end());
      for (std::size_t step = 0; step < steps; ++step) {
        interruption::check();
        data.times.push_back(timetable.time(model, static_cast<std::int64_t>(step)));
        std::vector<double> inputs = problem::previous_inputs_at(model, episode, step);
        const auto now =
            std::span(episode.actions.values).subspan(step * model.inputs.size(), model.inputs.size());
        inputs.insert(inputs.begin(), now.begin(), now.end());
        append(data.inputs, 1, inputs);
      }
    }
  }
  for (std::size_t k = 0; k < data.readings.columns; ++k)
    data.variances.push_back(variance_of(data.readings, k));
  return data;
}

}  // namespace gnmpc::fitting
