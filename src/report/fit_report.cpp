#include "report/fit_report.hpp"

#include <fmt/core.h>

#include <cmath>

#include "report/page/chart.hpp"
#include "report/page/page.hpp"
#include "report/rounding.hpp"

namespace gnmpc::reports {
namespace {

std::vector<Row> number_rows(const FitResult& result) {
  std::vector<Row> rows = {{"number", "guess", "fitted", "standard error"}};
  for (std::size_t j = 0; j < result.names.size(); ++j) {
    const double error = result.standard_errors[j];
    rows.push_back({result.names[j], format_number(result.guesses[j]), rounded(result.values[j], error),
                    std::isfinite(error) ? rounded(error, error) : "undetermined"});
  }
  return rows;
}

std::vector<Row> measurement_rows(const FitResult& result) {
  std::vector<Row> rows = {{"measurement", "rms error", "on data held out", "sensor noise"}};
  for (const FittedMeasurement& one : result.measurements)
    rows.push_back({one.name, significant(one.rms, 3),
                    std::isnan(one.held_out_rms) ? "no data" : significant(one.held_out_rms, 3),
                    significant(one.sensor_noise, 3)});
  return rows;
}

// No more points than a chart can show.
Curve thinned_curve(const char* classes, const FitResult& result, const std::vector<double>& values,
                    bool apart) {
  const std::size_t stride = values.size() / 1000 + 1;
  Curve curve{.classes = classes, .apart = apart};
  for (std::size_t step = 0; step < values.size(); step += stride) {
    curve.x.push_back(result.times[step]);
    curve.y.push_back(values[step]);
  }
  return curve;
}

Html measurement_charts(const FitResult& result, const FittedMeasurement& one) {
  const auto residuals = [&one](std::vector<double> model) {
    for (std::size_t step = 0; step < model.size(); ++step) model[step] = one.readings[step] - model[step];
    return model;
  };
  const std::string title = one.unit.empty() ? one.name : fmt::format("{} ({})", one.name, one.unit);
  const Curve readings = thinned_curve("run5 points", result, one.readings, true);
  return chart_grid(
      chart_html({title, "time", {readings, thinned_curve("after", result, one.model, false)}}) +
      chart_html({title + ": reading minus model",
                  "time",
                  {thinned_curve("after points", result, residuals(one.model), true)}}) +
      chart_html({title + ": the same, held out",
                  "time",
                  {thinned_curve("before points", result, residuals(one.held_out), true)}}));
}

}  // namespace

std::string fit_text(const FitResult& result) {
  std::string text = format_table(number_rows(result)) + '\n' + format_table(measurement_rows(result));
  if (result.fitted_file.empty()) return text;
  return text + fmt::format("\nWrote {}. The data and the model are drawn in {}.\n", result.fitted_file,
                            result.report);
}

std::string fit_page(const std::string& problem, const FitResult& result) {
  Html summary = table_html(number_rows(result));
  for (const std::string& warning : result.warnings) summary += element("p class='warning'", warning);
  Html charts = element("h2", "Data and model") + table_html(measurement_rows(result)) +
                note_html(
                    "Residuals that look like noise mean that the model has caught what the data show. "
                    "For the data held out, the model was fitted again without the last quarter.") +
                legend_html({{"run5 points", "readings"},
                             {"after", result.runs_free ? "the model, running free"
                                                        : "the model, corrected by the readings"}});
  for (const FittedMeasurement& one : result.measurements) charts += measurement_charts(result, one);
  return whole_page("Fitting " + problem, element("section", summary) + element("section", charts));
}

}  // namespace gnmpc::reports
