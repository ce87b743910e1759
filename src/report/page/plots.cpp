#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "report/page/chart.hpp"
#include "report/page/sections.hpp"

namespace gnmpc::reports {
namespace {

constexpr std::size_t kOpenCharts = 12;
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

// The first episode stands out, and lies on top.
void add_episodes(const Matrix& loop, std::size_t column, const std::string& classes, bool held,
                  double sample_time, std::vector<Curve>& curves) {
  std::vector<Curve> episodes;
  for (std::size_t row = 0; row < loop.rows; ++row) {
    if (row == 0 || loop(row, 1) == 0)
      episodes.push_back({.classes = row == 0 ? classes : classes + " faint", .held = held});
    episodes.back().x.push_back(loop(row, 1) * sample_time);
    episodes.back().y.push_back(loop(row, column));
  }
  if (episodes.empty()) return;
  curves.insert(curves.begin(), episodes.begin() + 1, episodes.end());
  curves.push_back(episodes.front());
}

Chart chart_over_time(const RunRecord& run, const Variable& variable) {
  return {.title = variable.unit.empty() ? variable.name : variable.name + " in " + variable.unit,
          .x_label = run.layout.sample_time == 1 ? "step" : "time",
          .min = variable.min,
          .max = variable.max};
}

Html variable_chart(const RunRecord& run, const Variable& variable, std::size_t column, bool held) {
  Chart chart = chart_over_time(run, variable);
  add_episodes(run.evidence.loops[0], column, "before", held, run.layout.sample_time, chart.curves);
  add_episodes(run.evidence.loops[1], column, "after", held, run.layout.sample_time, chart.curves);
  return chart_html(chart);
}

}  // namespace

Html learning_section(std::span<const RunRecord> runs) {
  const auto retested = [](const RunRecord& run) { return !run.evidence.retested_rows.empty(); };
  Html charts;
  for (const bool in_seconds : {false, true}) {
    Chart chart{.title = in_seconds ? "Return against time" : "Return against episodes",
                .x_label = in_seconds ? "seconds" : "episodes"};
    for (std::size_t k = 0; k < runs.size(); ++k)
      chart.curves.push_back(
          (retested(runs[k]) ? retested_curve : training_curve)(runs[k], run_classes(k), in_seconds));
    charts += chart_html(chart);
  }

  constexpr const char* kOnEachBatch = "on each batch, ± its standard error";
  std::vector<LegendEntry> legend;
  for (std::size_t k = 0; k < runs.size(); ++k) {
    const RunRecord& run = runs[k];
    const std::string basis = retested(run)
                                  ? "on the same " + run.evidence.source
                                  : (run.result.same_episodes ? "on the training episodes" : kOnEachBatch);
    legend.push_back({run_classes(k), runs.size() == 1 ? basis : run.result.run_folder + ", " + basis});
  }
  if (runs.size() == 1 && retested(runs.front())) {
    charts +=
        chart_html({"What training saw", "episodes", {training_curve(runs.front(), "run5 thin", false)}});
    legend.push_back({"run5 thin", kOnEachBatch});
  }
  return element("section", element("h2", "Learning") + legend_html(legend) + chart_grid(charts));
}

Html paths_section(const RunRecord& run) {
  const std::vector<Variable>& parameters = run.layout.parameters;
  const std::vector<Effect>& effects = run.evidence.effects;
  std::vector<std::size_t> order(parameters.size());
  std::iota(order.begin(), order.end(), 0);
  const bool ranked = order.size() > kOpenCharts && !effects.empty();
  if (ranked)
    std::ranges::stable_sort(order, std::greater{}, [&effects](std::size_t i) { return effects[i].worth; });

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
  return element("section",
                 element("h2", "The parameters' paths") +
                     (ranked ? element("p class='note'", "Those that matter most come first.") : Html()) +
                     folded(charts, kOpenCharts, "parameters", chart_grid));
}

Html closed_loop_section(const RunRecord& run) {
  const Html heading = element("h2", "The closed loop before and after");
  if (run.evidence.loops[0].empty() && run.evidence.loops[1].empty())
    return element(
        "section",
        heading + element("p", "No trajectories were kept, and the plant could not be run again."));
  const Layout& layout = run.layout;
  std::vector<Html> states;
  std::vector<Html> inputs;
  for (std::size_t i = 0; i < layout.states.size() - layout.previous_inputs.size(); ++i)
    states.push_back(variable_chart(run, layout.states[i], 2 + i, false));
  for (std::size_t i = 0; i < layout.inputs.size(); ++i)
    inputs.push_back(variable_chart(run, layout.inputs[i], 2 + layout.states.size() + i, true));

  Html charts;
  if (states.size() + inputs.size() <= kOpenCharts) {
    states.insert(states.end(), inputs.begin(), inputs.end());
    charts = folded(states, kOpenCharts, "", chart_grid);
  } else {
    charts = element("h3", "States") + folded(states, kOpenCharts, "states", chart_grid) +
             element("h3", "Inputs") + folded(inputs, kOpenCharts, "inputs", chart_grid);
  }
  return element(
      "section class='closed-loop'",
      heading + legend_html({{"before", "before"}, {"after", "after"}, {"bound", "bound"}}) + charts +
          element("p class='note'",
                  fmt::format("The first of {} is bold, and the next ones are "
                              "faint. States are as the controller {} them.",
                              run.evidence.source, layout.measurements.empty() ? "saw" : "estimated")));
}

Html estimates_section(const RunRecord& run) {
  if (run.evidence.estimates.empty()) return {};
  const LegendEntry readings{"run1 points", "reading"};
  const LegendEntry truth{"run6 thin", "truth"};
  const LegendEntry estimate{"after", "estimate"};
  std::vector<Html> charts;
  bool has_truth = false;
  for (const EstimateTrack& track : run.evidence.estimates) {
    Chart chart = chart_over_time(run, {track.name, track.unit});
    for (const auto& [key, values] :
         {std::pair{&readings, &track.readings}, {&estimate, &track.estimate}, {&truth, &track.truth}}) {
      Curve& curve =
          chart.curves.emplace_back(Curve{.classes = key->classes, .y = *values, .apart = key == &readings});
      for (std::size_t step = 0; step < values->size(); ++step)
        curve.x.push_back(static_cast<double>(step) * run.layout.sample_time);
    }
    has_truth = has_truth || !track.truth.empty();
    charts.push_back(chart_html(chart));
  }
  return element("section", element("h2", "What the observer made of the readings") +
                                legend_html(has_truth ? std::vector{truth, estimate, readings}
                                                      : std::vector{estimate, readings}) +
                                folded(charts, kOpenCharts, "estimates", chart_grid) +
                                element("p class='note'", "In the bold episode above, after training."));
}

}  // namespace gnmpc::reports
