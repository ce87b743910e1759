#include <fmt/core.h>

#include <algorithm>

#include "report/page/chart.hpp"
#include "report/page/sections.hpp"

namespace gnmpc::reports {
namespace {

constexpr std::size_t kRunColours = 7;

// What had been spent when each row was reached.
std::vector<double> spent(const std::vector<HistoryRow>& history, bool in_seconds) {
  std::vector<double> amounts;
  double seconds = 0;
  for (const HistoryRow& row : history) {
    amounts.push_back(in_seconds ? seconds : static_cast<double>(row.episodes));
    seconds += row.seconds;
  }
  return amounts;
}

Curve training_curve(const RunRecord& run, std::string classes, bool in_seconds) {
  const std::vector<double> amounts = spent(run.result.history, in_seconds);
  Curve curve{std::move(classes)};
  for (const std::size_t number : main_line(run.result)) {
    const HistoryRow& row = run.result.history[number];
    curve.x.push_back(amounts[number]);
    curve.y.push_back(row.mean_return);
    if (!run.result.same_episodes) curve.error.push_back(row.standard_error);
  }
  return curve;
}

Curve retested_curve(const RunRecord& run, std::string classes, bool in_seconds) {
  const std::vector<double> amounts = spent(run.result.history, in_seconds);
  Curve curve{.classes = std::move(classes), .y = run.evidence.retested_returns};
  for (const std::size_t row : run.evidence.retested_rows) curve.x.push_back(amounts[row]);
  return curve;
}

std::string run_classes(std::size_t number) {
  return fmt::format("run{}{}", number % kRunColours, number / kRunColours % 2 == 1 ? " dashed" : "");
}

}  // namespace

Html learning_section(std::span<const RunRecord> runs) {
  const auto retested = [](const RunRecord& run) { return !run.evidence.retested_rows.empty(); };
  const bool as_cost = all_read_as_cost(runs);
  const auto draw = [as_cost](Chart chart) {
    for (Curve& curve : chart.curves) {
      for (double& value : curve.y) value = as_cost ? -value : value;
    }
    chart.title = (as_cost ? "Cost " : "Return ") + chart.title;
    return chart_html(chart);
  };
  Html charts;
  for (const bool in_seconds : {false, true}) {
    Chart chart{.title = in_seconds ? "against computing time" : "against episodes",
                .x_label = in_seconds ? "seconds" : "episodes"};
    for (std::size_t k = 0; k < runs.size(); ++k)
      chart.curves.push_back(
          (retested(runs[k]) ? retested_curve : training_curve)(runs[k], run_classes(k), in_seconds));
    charts += draw(chart);
  }

  constexpr const char* kOnEachBatch = "on each iteration's own episodes, ± the standard error";
  std::vector<LegendEntry> legend;
  for (std::size_t k = 0; k < runs.size(); ++k) {
    const RunRecord& run = runs[k];
    const std::string basis = retested(run)
                                  ? "on the same " + run.evidence.retest_source
                                  : (run.result.same_episodes ? "on the training episodes" : kOnEachBatch);
    legend.push_back({run_classes(k), runs.size() == 1 ? basis : run.result.run_folder + ", " + basis});
  }
  if (runs.size() == 1 && retested(runs.front())) {
    charts += draw({"as training saw it", "episodes", {training_curve(runs.front(), "run5 thin", false)}});
    legend.push_back({"run5 thin", kOnEachBatch});
  }
  return element("section", element("h2", "How training went") + legend_html(legend) + chart_grid(charts));
}

Html paths_section(const RunRecord& run) {
  const std::vector<Variable>& parameters = run.layout.parameters;
  std::vector<std::size_t> order = parameters_by_worth(run);
  const bool ranked = order.size() > kOpenCharts && !run.evidence.effects.empty();
  if (!ranked) std::ranges::sort(order);

  std::vector<Html> charts;
  for (const std::size_t i : order) {
    Curve path{"after"};
    for (const std::size_t row : main_line(run.result)) {
      path.x.push_back(static_cast<double>(run.result.history[row].episodes));
      path.y.push_back(run.result.history[row].parameters[i]);
    }
    charts.push_back(
        chart_html({parameters[i].name, "episodes", {path}, parameters[i].min, parameters[i].max}));
  }
  return element("section", element("h2", "How the parameters moved") +
                                (ranked ? note_html("Those that matter most come first.") : Html()) +
                                folded(charts, kOpenCharts, "parameters", chart_grid));
}

}  // namespace gnmpc::reports
