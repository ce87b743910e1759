#include <fmt/core.h>

#include <algorithm>

#include "report/page/sections.hpp"
#include "report/phrases.hpp"
#include "report/requirements.hpp"
#include "report/verdict.hpp"

namespace gnmpc::reports {
namespace {

// Such a start may well have the higher return.
bool start_broke_a_requirement(const TrainingResult& result) {
  return std::ranges::any_of(result.requirements, [](const JudgedRequirement& judged) {
    return !judged.start_value ||
           (judged.is_minimum ? *judged.start_value < judged.limit : *judged.start_value > judged.limit);
  });
}

std::string headline(const RunRecord& run, const Verdict& verdict) {
  if (run.result.history[run.result.chosen_row].parameters == run.result.history.front().parameters)
    return "The parameters are as they were";
  if (verdict.from_one_episode) return "One episode cannot tell an improvement from chance";
  if (any_broken(run.result.requirements))
    return run.result.stop_reason == StopReason::kInfeasible ? "What conflicts, and the nearest controller"
                                                             : "Where training ended";
  if (verdict.better()) return "Training improved the controller";
  if (verdict.worse() && start_broke_a_requirement(run.result))
    return "What keeping to the requirements costs";
  return verdict.worse() ? "Training made the controller worse" : "The change is within the noise";
}

double seconds_of(const TrainingResult& result) {
  double seconds = 0;
  for (const HistoryRow& row : result.history) seconds += row.seconds;
  return seconds;
}

// Messages have settings and commands in backquotes.
Html message_html(std::string_view message) {
  Html html;
  for (bool code = false; !message.empty(); code = !code) {
    const std::string_view part = message.substr(0, message.find('`'));
    html += code ? element("code", part) : Html::text(part);
    message.remove_prefix(std::min(part.size() + 1, message.size()));
  }
  return html;
}

}  // namespace

bool all_read_as_cost(std::span<const RunRecord> runs) {
  return std::ranges::all_of(runs, [](const RunRecord& run) {
    const Verdict verdict = judge(run.result);
    return reads_as_cost(verdict.before, verdict.after);
  });
}

Html verdict_section(const RunRecord& run) {
  const TrainingResult& result = run.result;
  const Verdict verdict = judge(result);
  Html content = element("h2", headline(run, verdict));
  const bool as_cost = reads_as_cost(verdict.before, verdict.after);
  content +=
      element("p class='figure'", change_of_return(verdict.before, verdict.after, verdict.standard_error));
  content += element(
      "p", fmt::format(
               "The change is {}{}, on {}{}. The method {} used {} in {} s, and the result is iteration {}.",
               verdict.shown(as_cost).change,
               is_an_error_bar(verdict.before, verdict.standard_error) ? " (one standard error)" : "",
               verdict.basis, verdict.fresh ? "" : ": none were run apart from training", run.method,
               counted(result.episodes, "episode"), significant(seconds_of(result), 2), result.chosen_row));
  if (const Endings endings = endings_of(result); endings.share_before + endings.share_after > 0) {
    content += element(
        "p", fmt::format("{} of the episodes ended early before, and {} after. "
                         "Their mean length went from {} to {} steps.",
                         percent(endings.share_before), percent(endings.share_after),
                         significant(endings.length_before, 3), significant(endings.length_after, 3)));
  }
  content += element("p", message_html(result.stop_message));
  for (const std::string& warning : result.warnings)
    content += element("p class='warning'", message_html("Warning: " + warning + "."));
  content += note_html(terms_text(as_cost, run.discount));
  if (verdict.better() && !any_broken(result.requirements))
    return element("section class='verdict better'", content);
  return element(verdict.worse() && !start_broke_a_requirement(result) ? "section class='verdict worse'"
                                                                       : "section class='verdict'",
                 content);
}

Html comparison_section(std::span<const RunRecord> runs) {
  const bool as_cost = all_read_as_cost(runs);
  std::vector<Row> rows = {
      {"run", "before", "after", "change ± standard error", "on", "method", "episodes", "seconds"}};
  for (const RunRecord& run : runs) {
    const Verdict verdict = judge(run.result);
    const auto [before, after, change] = verdict.shown(as_cost);
    rows.push_back({run.result.run_folder, before, after, change, verdict.basis, run.method,
                    std::to_string(run.result.episodes), significant(seconds_of(run.result), 2)});
  }
  const bool any_requirements =
      std::ranges::any_of(runs, [](const RunRecord& run) { return !run.result.requirements.empty(); });
  for (std::size_t row = 0; any_requirements && row < rows.size(); ++row) {
    const std::span<const JudgedRequirement> judged = runs[row > 0 ? row - 1 : 0].result.requirements;
    rows[row].insert(rows[row].begin() + 1, row == 0         ? "requirements"
                                            : judged.empty() ? ""
                                                             : std::string(to_string(joint_verdict(judged))));
  }
  return element("section class='verdict'",
                 element("h2", fmt::format("The {} per episode before and after training",
                                           as_cost ? "cost" : "return")) +
                     table_html(rows) + note_html(terms_text(as_cost)) +
                     note_html("Runs with another plant, reward or seed were judged on other episodes: "
                               "compare their changes."));
}

}  // namespace gnmpc::reports
