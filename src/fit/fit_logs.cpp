#include "fit/fit_logs.hpp"

#include <fmt/core.h>

#include <chrono>
#include <cmath>

#include "fit/findings.hpp"
#include "gnmpc/error.hpp"
#include "problem/logs/log_table.hpp"
#include "runtime/jit/memory.hpp"

namespace gnmpc::fitting {
namespace {

FitResult empty_result(const problem::Model& model, std::span<const problem::Log> logs) {
  FitResult result;
  for (const problem::FittedNumber& number : model.fitted) {
    result.names.push_back(number.name);
    result.guesses.push_back(number.guess);
  }
  for (std::size_t offset = 0; const problem::ParameterBlock& block : model.fitted_blocks)
    offset += result.blocks
                  .emplace_back(
                      ParameterBlock{block.name, block.shape, offset, expression::element_count(block.shape)})
                  .size;
  for (const problem::FileWarning& warning : model.warnings) result.warnings.push_back(warning.text);
  for (const problem::Log& log : logs) {
    result.warnings.insert(result.warnings.end(), log.warnings.begin(), log.warnings.end());
    std::vector<std::uint32_t> lines;
    for (const problem::Log::Episode& episode : log.episodes) {
      for (std::size_t step = 0; step < episode.lines.size(); ++step) {
        if (episode.lacks_an_input[step]) lines.push_back(episode.lines[step]);
      }
    }
    if (!lines.empty())
      result.warnings.push_back(fmt::format("{}: an input is missing on {}, and was held from before",
                                            log.name, problem::describe_lines(lines)));
  }
  return result;
}

double rms_between(const std::vector<double>& readings, const std::vector<double>& model) {
  double squares = 0;
  double count = 0;
  for (std::size_t step = 0; step < readings.size(); ++step) {
    if (std::isnan(readings[step] - model[step])) continue;
    squares += std::pow(readings[step] - model[step], 2);
    count += 1;
  }
  return std::sqrt(squares / count);
}

std::vector<double> shown_run(const Subject& subject, const Candidate& candidate, bool runs_free) {
  Corrections corrections;
  Pass pass = runs_free ? free_pass(subject, candidate.point)
                        : corrected_pass(subject, candidate, corrections, false);
  if (!std::isfinite(pass.cost)) std::ranges::fill(pass.predictions, problem::kInfinity);
  return std::move(pass.predictions);
}

void compare_with_readings(const Subject& subject, const problem::Model& model, const Search& found,
                           const Uncertainty& uncertainty, FitResult& result) {
  const Data& data = subject.data;
  result.runs_free = !found.is_disturbed || !runs_away(data, free_pass(subject, found.best.point));
  const std::size_t split = data.steps() - data.steps() / 4;
  Candidate early = found.best;
  descend(subject, {&early, 1}, {.iterations = 30, .tolerance = 0.01, .counted_steps = split});
  const std::vector<double> whole = shown_run(subject, found.best, result.runs_free);
  const std::vector<double> held_out = shown_run(subject, early, result.runs_free);
  const std::vector<std::string> names = problem::observed_names(model);
  for (std::size_t k = 0; k < names.size(); ++k) {
    FittedMeasurement one{names[k],
                          model.measurements.empty() ? model.states[k].unit : model.measurements[k].unit};
    for (std::size_t step = 0; step < data.steps(); ++step) {
      one.readings.push_back(data.readings(step, k));
      one.model.push_back(whole[step * names.size() + k]);
      one.held_out.push_back(step >= split ? held_out[step * names.size() + k] : std::nan(""));
    }
    one.rms = rms_between(one.readings, one.model);
    one.held_out_rms = rms_between(one.readings, one.held_out);
    one.sensor_noise = std::sqrt(found.best.sensor_variances[k] *
                                 (found.is_disturbed ? 1 : std::min(uncertainty.white_shares[k], 1.0)));
    if (!std::isnan(one.rms)) result.measurements.push_back(std::move(one));
  }
  for (std::size_t step = 0; step < data.steps(); ++step)
    result.times.push_back(static_cast<double>(step) * model.sample_time);
}

}  // namespace

FitResult fit_logs(const problem::Model& model, std::span<const problem::Log> logs, int threads,
                   const Notify& notify) {
  const FittedPlant plant = make_fitted_plant(model);
  Data data = join_logs(model, logs);
  const auto readings =
      std::ranges::count_if(data.readings.values, [](double value) { return !std::isnan(value); });
  if (readings <= std::ssize(plant.numbers))
    throw InputError(
        fmt::format("{} readings are too few to fit {} numbers", readings, plant.numbers.size()));
  runtime::require_memory(model,
                          8.0 * static_cast<double>(data.readings.values.size() *
                                                    (9 * plant.states() + 3 * plant.numbers.size() + 16)),
                          "this fit", "Use shorter logs, or a longer sample time");
  const runtime::Kernel kernel(plant.model, {.notify = notify});
  const auto began = std::chrono::steady_clock::now();
  const Subject subject{plant, kernel, data, threads};
  FitResult result = empty_result(model, logs);

  Search found = search(subject);
  Corrections corrections;
  Pass pass{};
  // A second look finds what the first wild readings had hidden.
  for (int round = 0; round < 3; ++round) {
    polish(subject, found.best, found.is_disturbed);
    pass = corrected_pass(subject, found.best, corrections, true);
    if (!std::isfinite(pass.cost) ||
        !std::ranges::all_of(pass.slopes, [](double slope) { return std::isfinite(slope); }))
      throw ComputationError(
          fmt::format("{}: the model or its slopes are not finite at the best values found. Give [fit] "
                      "bounds that keep it in its domain",
                      model.name));
    if (round == 2 || !remove_wild_readings(data, pass, problem::observed_names(model), result.warnings))
      break;
  }

  const Uncertainty uncertainty = estimate_uncertainty(subject, pass, found.best.ratio_effect);
  result.values.assign(found.best.point.numbers.begin(), found.best.point.numbers.end());
  result.standard_errors = uncertainty.standard_errors;
  result.error_factor = Matrix(result.values.size(), result.values.size());
  Eigen::Map<Eigen::MatrixXd>(result.error_factor.values.data(), uncertainty.factor.rows(),
                              uncertainty.factor.rows()) = uncertainty.factor.transpose();
  result.converged = found.best.converged;
  compare_with_readings(subject, model, found, uncertainty, result);
  warn_of_doubts(plant, found, uncertainty, result);
  result.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  return result;
}

}  // namespace gnmpc::fitting
