#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "report/page/sections.hpp"
#include "report/rounding.hpp"

namespace gnmpc::reports {
namespace {

Html twins_html(const RunRecord& run) {
  if (run.layout.parameters.size() < 2 || run.evidence.effects.empty()) return {};
  if (run.evidence.twins.empty()) return element("p", "No two parameters have nearly the same effect.");
  std::vector<Row> rows = {{"parameter", "acts like", "correlation"}};
  for (const auto& [first, second, correlation] : run.evidence.twins)
    rows.push_back({run.layout.parameters[first].name, run.layout.parameters[second].name,
                    fmt::format("{:.3f}", correlation)});
  return element("h3", "Pairs that cannot be told apart") + table_html(rows);
}

std::string loss_text(const Worth& worth) {
  return worth.loss ? with_error(*worth.loss, worth.standard_error) : "the loop fails";
}

bool is_measured_by_block(const Evidence& evidence) {
  return std::ranges::any_of(evidence.worths, [](const Worth& worth) { return worth.count > 1; });
}

Html blocks_html(const Evidence& evidence) {
  if (!is_measured_by_block(evidence)) return {};
  std::vector<Row> rows = {{"name", "entries", "worth"}};
  for (const Worth& worth : evidence.worths)
    rows.push_back({worth.name, std::to_string(worth.count), loss_text(worth)});
  return table_html(rows) + element("h3", "Entry by entry");
}

Html explanation_html(const Evidence& evidence, bool has_requirements) {
  Html notes;
  if (!evidence.worths.empty()) {
    notes += note_html(
        "Worth: how much worse an episode gets if this parameter alone goes back to its start, ± the "
        "standard error. It was measured on " +
        evidence.retest_source +
        ". Parameters act together, so their worths "
        "do not add up to the improvement.");
  }
  if (!evidence.worths.empty() && has_requirements)
    notes += note_html(
        "Worth leaves the requirements out. So it is negative for a parameter that gives up return to keep "
        "one.");
  if (!evidence.effects.empty())
    notes += note_html("Independent effect: near 0%, other parameters can do the same job.");
  return notes;
}

}  // namespace

std::vector<std::size_t> parameters_by_worth(const RunRecord& run) {
  const Evidence& evidence = run.evidence;
  std::vector<std::pair<double, double>> ranks(run.layout.parameters.size(), {-INFINITY, 0});
  for (std::size_t i = 0; i < evidence.effects.size(); ++i)
    ranks[i].second = std::isnan(evidence.effects[i].worth) ? 0 : evidence.effects[i].worth;
  for (const Worth& worth : evidence.worths) {
    for (std::size_t i = 0; i < worth.count; ++i)
      ranks[worth.first + i].first = worth.loss.value_or(INFINITY);
  }
  std::vector<std::size_t> order(ranks.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater{}, [&ranks](std::size_t i) { return ranks[i]; });
  return order;
}

Html effects_section(const RunRecord& run) {
  const Evidence& evidence = run.evidence;
  const bool has_worth = !evidence.worths.empty() && !is_measured_by_block(evidence);
  std::vector<Row> rows = {{"parameter", "before", "after"}};
  if (has_worth) rows.front().emplace_back("worth");
  if (!evidence.effects.empty()) rows.front().emplace_back("independent effect");
  for (const std::size_t i : parameters_by_worth(run)) {
    const double start = run.result.history.front().parameters[i];
    const double result = run.result.parameters[i];
    const Change change(start, result, 0);
    Row& row = rows.emplace_back(Row{run.layout.parameters[i].name, change.before, change.after});
    if (const auto worth = std::ranges::find(evidence.worths, i, &Worth::first); has_worth)
      row.push_back(worth != evidence.worths.end() ? loss_text(*worth)
                    : start == result              ? "unchanged"
                                                   : "not measured");
    if (!evidence.effects.empty())
      row.push_back(evidence.effects[i].own_share < 0 ? "no effect" : percent(evidence.effects[i].own_share));
  }
  const bool unmeasured =
      evidence.worths.empty() && run.result.parameters != run.result.history.front().parameters;
  return element(
      "section",
      element("h2", "Which parameters matter") + blocks_html(evidence) + table_html(rows) +
          explanation_html(evidence, !run.layout.requirements.empty()) +
          (unmeasured ? note_html("What each change is worth was not measured. That takes runs of the "
                                  "problem's own plant when the report is written.")
                      : Html()) +
          twins_html(run));
}

}  // namespace gnmpc::reports
