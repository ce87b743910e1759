#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "report/page/sections.hpp"
#include "report/phrases.hpp"

namespace gnmpc::reports {
namespace {

std::string percent(double share) {
  return share > 0 && share < 1e-3 ? "< 0.1%" : fmt::format("{:.3g}%", 100 * share);
}

Html twins_html(const RunRecord& run) {
  if (run.layout.parameters.size() < 2) return {};
  if (run.evidence.twins.empty()) return element("p", "No two parameters have nearly the same effect.");
  std::vector<Row> rows = {{"parameter", "acts like", "correlation"}};
  for (const auto& [first, second, correlation] : run.evidence.twins)
    rows.push_back({run.layout.parameters[first].name, run.layout.parameters[second].name,
                    fmt::format("{:.4f}", correlation)});
  return element("h3", "Pairs that cannot be told apart") + table_html(rows);
}

}  // namespace

Html violations_section(const RunRecord& run) {
  const Html heading = element("h2", "Constraint violations");
  const Evidence& evidence = run.evidence;
  if (evidence.loops[1].empty())
    return element("section", heading + element("p", "Unknown, for want of trajectories."));
  const auto before = [&evidence](std::string text) {
    return evidence.loops[0].empty() ? "unknown" : std::move(text);
  };
  std::vector<Row> rows = {{"constraint", "steps before", "steps after", "worst before", "worst after"}};
  for (const auto& [name, unit, share, worst] : evidence.violations) {
    rows.push_back({name, before(percent(share[0])), percent(share[1]),
                    before(fmt::format("{:.3g} {}", worst[0], unit)),
                    fmt::format("{:.3g} {}", worst[1], unit)});
  }
  if (rows.size() == 1)
    return element("section", heading + element("p", "No state bound or inequality was broken in " +
                                                         evidence.source + "."));
  return element("section",
                 heading + table_html(rows) +
                     element("p class='note'", "In " + evidence.source +
                                                   ". Constraints are judged at the starting parameters, and "
                                                   "those that always held are left out."));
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

  Html content = element("h2", "Failed solves") + element("p", summary);
  if (failed > 0) content += table_html(iterations);
  if (result.failures.empty()) return element("section", content);
  std::vector<Row> latest = {{"cause", "episode", "step", "state"}};
  for (const FailedSolve& failure : result.failures)
    latest.push_back({failure.status, std::to_string(failure.episode), std::to_string(failure.step),
                      fmt::format("{:.6g}", fmt::join(failure.state, ", "))});
  return element(
      "section",
      content + element("h3", "In the latest batch that had any, which may be that of a rejected step") +
          element("p", "The first: " + result.failures.front().message + ".") + table_html(latest));
}

Html effects_section(const RunRecord& run) {
  const std::vector<Effect>& effects = run.evidence.effects;
  std::vector<std::size_t> order(run.layout.parameters.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<Row> rows = {{"parameter", "before", "after"}};
  if (!effects.empty()) {
    std::ranges::stable_sort(order, std::greater{}, [&effects](std::size_t i) { return effects[i].worth; });
    rows.front().insert(rows.front().begin() + 1, {"worth", "its own"});
  }
  for (const std::size_t i : order) {
    Row& row = rows.emplace_back(Row{run.layout.parameters[i].name,
                                     format_number(run.result.history.front().parameters[i]),
                                     format_number(run.result.parameters[i])});
    if (effects.empty()) continue;
    row.insert(row.begin() + 1, {fmt::format("{:.3g}", effects[i].worth),
                                 effects[i].own_share < 0 ? "no effect" : percent(effects[i].own_share)});
  }
  const Html heading = element("h2", "Which parameters matter");
  if (effects.empty())
    return element(
        "section",
        heading + element("p", "This run has no Gauss-Newton Hessian to tell that by.") + table_html(rows));
  return element("section", heading +
                                element("p class='note'",
                                        "From the Gauss-Newton Hessian M₂ at the result. Worth is the return "
                                        "that is lost if this parameter alone goes "
                                        "back to its start. Its own is the part of its effect that the "
                                        "others together cannot imitate: where that is "
                                        "small, the closed loop does not pin its value down.") +
                                table_html(rows) + twins_html(run));
}

}  // namespace gnmpc::reports
