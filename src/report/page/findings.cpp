#include <fmt/format.h>

#include "report/page/sections.hpp"
#include "report/phrases.hpp"
#include "report/rounding.hpp"

namespace gnmpc::reports {

Html violations_section(const RunRecord& run) {
  const Html heading = element("h2", "Limits that were broken");
  const Evidence& evidence = run.evidence;
  if (evidence.loops[1].empty())
    return element("section", heading + element("p", "Unknown, for want of trajectories."));
  const auto before = [&evidence](std::string text) {
    return evidence.loops[0].empty() ? "unknown" : std::move(text);
  };
  std::vector<Row> rows = {
      {"limit", "time before", "time after", "worst excess before", "worst excess after"}};
  for (const auto& [name, unit, share, worst] : evidence.violations) {
    rows.push_back({name, before(percent(share[0])), percent(share[1]), before(amount_text(worst[0], unit)),
                    amount_text(worst[1], unit)});
  }
  if (rows.size() == 1) return element("section", heading + element("p", "None in " + evidence.source + "."));
  return element("section",
                 heading + table_html(rows) +
                     note_html("The share of the time beyond each limit, and the farthest beyond it, in " +
                               evidence.source +
                               ". The MPC's constraints are taken at the starting parameters. Limits that "
                               "always held are left out."));
}

Html failures_section(const RunRecord& run) {
  const TrainingResult& result = run.result;
  std::vector<Row> iterations = {{"iteration", "failed solves"}};
  std::int64_t failed = 0;
  for (const HistoryRow& row : result.history) {
    failed += row.failed_solves;
    if (row.failed_solves > 0)
      iterations.push_back({std::to_string(row.iteration), std::to_string(row.failed_solves)});
  }
  std::string summary = failed == 0 ? "None in training." : fmt::format("{} in training.", failed);
  if (const auto& validation = result.validation)
    summary += fmt::format(" On the fresh episodes, {} before and {} after.",
                           validation->failed_solves_before, validation->failed_solves_after);

  Html content = element("h2", "Failed solves of the MPC") + element("p", summary);
  if (failed > 0) content += table_html(iterations);
  if (result.failures.empty()) return element("section", content);
  std::vector<Row> latest = {{"cause", "episode", "step", "state"}};
  for (const FailedSolve& failure : result.failures)
    latest.push_back({failure.status, std::to_string(failure.episode), std::to_string(failure.step),
                      fmt::format("{:.4g}", fmt::join(failure.state, ", "))});
  return element(
      "section",
      content + element("h3", "The latest, which may be of parameters that training tried and rejected") +
          element("p", "The first: " + result.failures.front().message + ".") + table_html(latest));
}

}  // namespace gnmpc::reports
