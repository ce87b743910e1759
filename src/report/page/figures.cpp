#include <fmt/core.h>

#include <cmath>

#include "report/page/sections.hpp"
#include "report/phrases.hpp"
#include "report/rounding.hpp"

namespace gnmpc::reports {
namespace {

std::string why_no_step(const Response& response) {
  return response.offset ? "no clear step" : "set point moves";
}

std::string overshoot_text(const Response& response) {
  // The largest of a hundred normal samples is about 2.5 standard deviations.
  constexpr double kPeakOfNoise = 3;
  if (!response.overshoot) return why_no_step(response);
  const bool is_noise =
      *response.overshoot > 0 && *response.overshoot < kPeakOfNoise * response.scatter.value_or(0);
  return percent(*response.overshoot) + (is_noise ? ", within the scatter" : "");
}

std::string settling_text(const Response& response, const RunRecord& run) {
  if (response.steps == 0) return why_no_step(response);
  if (response.settling_time) {
    const bool in_steps = run.time_unit.empty() && run.layout.sample_time == 1;
    return amount_text(*response.settling_time, in_steps ? "steps" : run.time_unit);
  }
  return 2 * response.too_noisy > response.steps - response.settled ? "scatter wider than the band"
                                                                    : "does not settle";
}

// A row of a name, the text before and the text after.
template <class Figures>
Row figure_row(const std::string& label, const std::vector<Figures>& before, const Figures& after,
               const auto& text) {
  const Figures* earlier = find_named(before, after.name);
  return {after.name + ": " + label, earlier != nullptr ? text(*earlier) : "unknown", text(after)};
}

Html responses_html(const RunRecord& run) {
  const LoopSummary& before = run.evidence.summaries[0];
  const LoopSummary& after = run.evidence.summaries[1];
  if (after.responses.empty()) return {};
  std::vector<Row> rows = {{"set points", "before", "after"}};
  for (const Response& response : after.responses) {
    const auto add = [&](const char* label, const auto& text) {
      rows.push_back(figure_row(label, before.responses, response, text));
    };
    add("overshoot", overshoot_text);
    add("settling time", [&run](const Response& one) { return settling_text(one, run); });
    add("set-point changes that settled",
        [](const Response& one) { return fmt::format("{} of {}", one.settled, one.steps); });
    add("offset", [](const Response& one) {
      return one.offset ? amount_text(*one.offset, one.unit) : why_no_step(one);
    });
    add("RMS error", [](const Response& one) { return amount_text(one.rms_error, one.unit); });
  }
  return element("div",
                 table_html(rows) + note_html("Overshoot and settling time, to within 5% of the step, are "
                                              "medians over the set point's steps. An "
                                              "episode that starts away from the set point begins with one. "
                                              "The offset is the mean error over the "
                                              "last quarter of the time for which a set point holds."));
}

Html inputs_html(const RunRecord& run) {
  const auto& [before, after] = run.evidence.summaries;
  std::vector<Row> rows = {{"inputs", "before", "after"}};
  for (const InputUse& use : after.inputs) {
    rows.push_back(figure_row("travel", before.inputs, use,
                              [](const InputUse& one) { return amount_text(one.travel, one.unit); }));
    if (!use.at_bounds) continue;
    rows.push_back(figure_row("time at a bound", before.inputs, use,
                              [](const InputUse& one) { return percent(one.at_bounds.value_or(0)); }));
  }
  return element("div", table_html(rows) +
                            note_html("Travel is the sum of an input's moves, up and down, in an episode."));
}

// `before` may be null.
Row total_row(const std::string& label, const Total* before, const Total& after, double sign) {
  const auto text = [sign](const Total& total) {
    return with_error(sign * total.mean, total.standard_error);
  };
  if (before == nullptr) return {label, "unknown", text(after), ""};
  const double error = after.paired_error.value_or(std::hypot(before->standard_error, after.standard_error));
  return {label, text(*before), text(after), Change(sign * before->mean, sign * after.mean, error).change};
}

}  // namespace

Html figures_section(const RunRecord& run) {
  if (run.evidence.summaries[1].inputs.empty()) return {};
  return element("section", element("h2", "Control performance") +
                                element("div class='beside'", responses_html(run) + inputs_html(run)));
}

Html totals_section(const RunRecord& run) {
  const auto& [before, after] = run.evidence.summaries;
  if (after.totals.size() < 2) return {};
  const bool as_cost = all_read_as_cost({&run, 1});
  const std::string whole = as_cost ? "the cost" : "the return";
  std::vector<Row> rows = {{"per episode", "before", "after", "change"}};
  for (const Total& total : std::span(after.totals).first(after.totals.size() - 1))
    rows.push_back(
        total_row(with_unit(total.name, total.unit), find_named(before.totals, total.name), total, 1));
  rows.push_back(total_row(whole + " in all", before.totals.empty() ? nullptr : &before.totals.back(),
                           after.totals.back(), as_cost ? -1 : 1));
  const std::string discounting =
      run.discount == 1 ? "not discounted" : fmt::format("discounted by {} per step", run.discount);
  std::string note = fmt::format("Sums over an episode, {}. Each is the mean ± its standard error over {}.",
                                 discounting, run.evidence.source);
  if (!after.totals.back().paired_error)
    note += " The parts are of the states as the controller knew them, so they need not add up to the whole.";
  return element("section", element("h2", "Totals of an episode") + table_html(rows) + note_html(note));
}

}  // namespace gnmpc::reports
