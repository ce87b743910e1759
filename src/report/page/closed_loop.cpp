#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "report/page/chart.hpp"
#include "report/page/sections.hpp"

namespace gnmpc::reports {
namespace {

constexpr std::array kSides = {"before", "after"};

// Older run folders kept three episodes of what the controller saw, and no summary.
LoopSummary summary_of_rows(const Matrix& rows, const Layout& layout) {
  LoopSummary summary;
  const auto add = [&](const char* kind, const Variable& variable, std::size_t column) {
    ByEpisode episodes;
    for (std::size_t row = 0; row < rows.rows; ++row) {
      if (row == 0 || rows(row, 1) == 0) episodes.emplace_back();
      episodes.back().push_back(rows(row, column));
    }
    Track& track =
        summary.tracks.emplace_back(with_spread({kind, variable.name, variable.unit}, episodes, 0));
    if (std::isfinite(variable.min)) track.guides.push_back({Guide::kMin, Guide::kOwnBounds, {variable.min}});
    if (std::isfinite(variable.max)) track.guides.push_back({Guide::kMax, Guide::kOwnBounds, {variable.max}});
  };
  if (rows.empty()) return summary;
  for (std::size_t i = 0; i < layout.states.size() - layout.previous_inputs.size(); ++i)
    add(Track::kState, layout.states[i], 2 + i);
  for (std::size_t i = 0; i < layout.inputs.size(); ++i)
    add(Track::kInput, layout.inputs[i], 2 + layout.states.size() + i);
  return summary;
}

std::vector<double> sample_times(const RunRecord& run, std::size_t steps) {
  std::vector<double> times(steps);
  for (std::size_t step = 0; step < steps; ++step)
    times[step] = static_cast<double>(step) * run.layout.sample_time;
  return times;
}

Chart chart_over_time(const RunRecord& run, const std::string& name, const std::string& unit) {
  const std::string without_unit = run.layout.sample_time == 1 ? "time in steps" : "time";
  return {.title = with_unit(name, unit),
          .x_label = run.time_unit.empty() ? without_unit : with_unit("time", run.time_unit)};
}

// Draws the charts, and keeps the keys that their legend needs.
class TrackCharts {
 public:
  explicit TrackCharts(const RunRecord& run) : run_(run) {}

  // `before` may be null.
  Html draw(const Track* before, const Track& after) {
    Chart chart = chart_over_time(run_, after.name, after.unit);
    const bool alike = before != nullptr && before->typical == after.typical &&
                       (before->low == after.low || after.kind == Track::kSignal);
    if (before != nullptr && !alike) add_track(*before, {"before", "before"}, chart);
    add_track(after, alike ? LegendEntry{"both", "before and after"} : LegendEntry{"after", "after"}, chart);
    const std::size_t steps =
        std::max({after.typical.size(), after.low.size(), before != nullptr ? before->typical.size() : 0});
    std::vector<Guide> drawn;
    for (std::size_t k = 0; k < after.guides.size(); ++k) {
      const Guide& guide = after.guides[k];
      if (before == nullptr || before->guides.size() != after.guides.size()) {
        add_guide(guide, nullptr, steps, drawn, chart);
      } else if (const Guide& earlier = before->guides[k]; agree(earlier, guide)) {
        add_guide(earlier.values.size() > guide.values.size() ? earlier : guide, nullptr, steps, drawn,
                  chart);
      } else {
        add_guide(earlier, kSides[0], steps, drawn, chart);
        add_guide(guide, kSides[1], steps, drawn, chart);
      }
    }
    return chart_html(chart);
  }

  [[nodiscard]] Html legend() {
    const auto is_track = [](const LegendEntry& key) {
      return key.label.starts_with("before") || key.label == "after";
    };
    std::stable_partition(legend_.begin(), legend_.end(), is_track);
    return legend_html(legend_);
  }

 private:
  // For as long as both episodes ran.
  static bool agree(const Guide& first, const Guide& second) {
    const auto [one, other] = std::ranges::mismatch(first.values, second.values);
    return first.kind == second.kind && (one == first.values.end() || other == second.values.end());
  }

  void note_key(const LegendEntry& key) {
    if (std::ranges::count(legend_, key.label, &LegendEntry::label) == 0) legend_.push_back(key);
  }

  void add_track(const Track& track, const LegendEntry& key, Chart& chart) {
    const bool held = track.kind == Track::kInput || track.kind == Track::kSignal;
    chart.areas.push_back({key.classes, sample_times(run_, track.low.size()), track.low, track.high, held});
    chart.curves.push_back({.classes = key.classes,
                            .x = sample_times(run_, track.typical.size()),
                            .y = track.typical,
                            .held = held});
    note_key(key);
  }

  // `side` is null for one that is the same before and after.
  void add_guide(const Guide& guide, const char* side, std::size_t steps, std::vector<Guide>& drawn,
                 Chart& chart) {
    const auto is_same = [&](const Guide& other) {
      return other.kind == guide.kind && other.values == guide.values;
    };
    if (std::ranges::any_of(drawn, is_same)) return;
    drawn.push_back(guide);
    const bool is_set_point = guide.kind == Guide::kSetPoint;
    LegendEntry key = is_set_point ? LegendEntry{"set-point", "set point"} : LegendEntry{"bound", "limit"};
    if (side != nullptr) {
      const bool of_mpc = !is_set_point && guide.source != Guide::kFromReport;
      key = {fmt::format("{} {}", key.classes, side),
             fmt::format("{}{} {}", of_mpc ? "the MPC's " : "", key.label, side)};
    }
    note_key(key);
    const bool is_constant = guide.values.size() == 1;
    double& named = guide.kind == Guide::kMin ? chart.min : chart.max;
    if (is_constant && !is_set_point && side == nullptr && std::isinf(named)) {
      named = guide.values.front();
      return;
    }
    const std::vector<double> values = is_constant ? std::vector(steps, guide.values.front()) : guide.values;
    chart.curves.push_back({.classes = key.classes,
                            .x = sample_times(run_, values.size()),
                            .y = values,
                            .held = true,
                            .only_if_near = !is_set_point});
  }

  const RunRecord& run_;
  std::vector<LegendEntry> legend_;
};

Html charts_by_kind(const LoopSummary& before, const LoopSummary& after, TrackCharts& painter) {
  constexpr std::array<std::pair<const char*, const char*>, 4> kHeadings = {{{Track::kState, "States"},
                                                                             {Track::kPlot, "Plots"},
                                                                             {Track::kInput, "Inputs"},
                                                                             {Track::kSignal, "Signals"}}};
  Html controlled;
  Html others;
  Html apart;
  for (const auto& [kind, heading] : kHeadings) {
    std::vector<Html> charts;
    for (const Track& track : after.tracks) {
      if (track.kind != kind) continue;
      charts.push_back(painter.draw(find_named(before.tracks, track.name), track));
      (std::ranges::count(track.guides, Guide::kSetPoint, &Guide::kind) > 0 ? controlled : others) +=
          charts.back();
    }
    if (!charts.empty())
      apart += element("h3", heading) + folded(charts, kOpenCharts, std::string(kind) + "s", chart_grid);
  }
  return after.tracks.size() <= kOpenCharts ? chart_grid(controlled + others) : apart;
}

}  // namespace

Html closed_loop_section(const RunRecord& run) {
  const Html heading = element("h2", "The closed loop before and after");
  const Evidence& evidence = run.evidence;
  std::array<LoopSummary, 2> loops = evidence.summaries;
  for (std::size_t side = 0; side < loops.size(); ++side) {
    if (loops[side].tracks.empty()) loops[side] = summary_of_rows(evidence.loops[side], run.layout);
  }
  if (loops[0].tracks.empty() && loops[1].tracks.empty())
    return element(
        "section",
        heading + element("p", "No trajectories were kept, and the plant could not be run again."));

  TrackCharts painter(run);
  const bool has_result = !loops[1].tracks.empty();
  const Html charts = charts_by_kind(loops[0], loops[has_result ? 1 : 0], painter);
  Html notes = note_html(
      evidence.summaries[1].tracks.empty()
          ? fmt::format(
                "The line is the first of {}, and the shading spans the first three. States are as the "
                "controller {} them.",
                evidence.source, run.layout.measurements.empty() ? "saw" : "estimated")
          : fmt::format("From {}. The line is a typical one, with its own set points and limits. The shading "
                        "holds the "
                        "middle 90% of those that are still running. Time counts from each episode's start.",
                        evidence.source));
  std::vector<std::string> remarks = loops[1].notes;
  for (const std::string& remark : loops[0].notes) {
    if (std::ranges::count(remarks, remark) == 0) remarks.push_back("Before training: " + remark);
  }
  if (!has_result) remarks.emplace_back("No episode of the result was kept, so only the start is drawn.");
  for (const std::string& remark : remarks) notes += note_html(remark);
  return element("section class='closed-loop'", heading + painter.legend() + charts + notes);
}

Html estimates_section(const RunRecord& run) {
  if (run.evidence.estimates.empty()) return {};
  const LegendEntry readings{"run1 points", "reading"};
  const LegendEntry truth{"run6 thin", "truth"};
  const LegendEntry estimate{"after", "estimate"};
  std::vector<Html> charts;
  bool has_truth = false;
  for (const EstimateTrack& track : run.evidence.estimates) {
    Chart chart = chart_over_time(run, track.name, track.unit);
    for (const auto& [key, values] :
         {std::pair{&readings, &track.readings}, {&estimate, &track.estimate}, {&truth, &track.truth}}) {
      chart.curves.push_back({.classes = key->classes,
                              .x = sample_times(run, values->size()),
                              .y = *values,
                              .apart = key == &readings});
    }
    has_truth = has_truth || !track.truth.empty();
    charts.push_back(chart_html(chart));
  }
  return element("section", element("h2", "What the observer made of the readings") +
                                legend_html(has_truth ? std::vector{truth, estimate, readings}
                                                      : std::vector{estimate, readings}) +
                                folded(charts, kOpenCharts, "estimates", chart_grid) +
                                note_html("In the episode that is drawn as a line above, after training."));
}

}  // namespace gnmpc::reports
