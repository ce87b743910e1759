#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "report/page/sections.hpp"
#include "report/phrases.hpp"
#include "report/rounding.hpp"

namespace gnmpc::reports {
namespace {

constexpr double kSureErrors = 2;

struct Verdict {
  double before = 0;
  double after = 0;
  double standard_error = 0;  // of the change
  bool fresh = false;
  std::string basis;
  bool from_one_episode = false;

  [[nodiscard]] double gain() const { return after - before; }
  [[nodiscard]] bool better() const { return !from_one_episode && gain() > kSureErrors * standard_error; }
  [[nodiscard]] bool worse() const { return !from_one_episode && gain() < -kSureErrors * standard_error; }
};

Verdict judge(const TrainingResult& result) {
  if (const auto& validation = result.validation) {
    return {validation->before,
            validation->after,
            validation->standard_error,
            true,
            counted(validation->episodes, "fresh episode"),
            validation->episodes == 1};
  }
  const HistoryRow& start = result.history.front();
  const HistoryRow& chosen = result.history[result.chosen_row];
  // A row's episodes are those before it, so the next row tells how many it had.
  const auto is_one_episode = [&](std::size_t row) {
    const std::int64_t next =
        row + 1 < result.history.size() ? result.history[row + 1].episodes : result.episodes;
    return next - result.history[row].episodes == 1;
  };
  return {start.mean_return,
          chosen.mean_return,
          std::hypot(start.standard_error, chosen.standard_error),
          false,
          result.same_episodes ? "the training episodes" : "each one's own episodes",
          is_one_episode(0) || is_one_episode(result.chosen_row)};
}

std::string headline(const RunRecord& run, const Verdict& verdict) {
  if (run.result.history[run.result.chosen_row].parameters == run.result.history.front().parameters)
    return "The parameters are as they were";
  if (verdict.from_one_episode) return "One episode cannot tell an improvement from chance";
  if (verdict.better()) return "Training improved the controller";
  return verdict.worse() ? "Training made the controller worse" : "The change is within the noise";
}

// As costs if `as_cost`, and otherwise as returns.
Change shown_change(const Verdict& verdict, bool as_cost) {
  const double sign = as_cost ? -1 : 1;
  return {sign * verdict.before, sign * verdict.after, verdict.standard_error};
}

Html terms_html(bool as_cost, double discount) {
  return note_html(fmt::format(
      "An episode is one run of the closed loop. Its return is the sum of the reward over its steps{}. {}",
      discount == 1 ? "" : fmt::format(", discounted by {} per step", discount),
      as_cost ? "Its cost is minus the return, so lower is better." : "Higher is better."));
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
               shown_change(verdict, as_cost).change,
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
  content += terms_html(as_cost, run.discount);
  if (verdict.better()) return element("section class='verdict better'", content);
  return element(verdict.worse() ? "section class='verdict worse'" : "section class='verdict'", content);
}

Html comparison_section(std::span<const RunRecord> runs) {
  const bool as_cost = all_read_as_cost(runs);
  std::vector<Row> rows = {
      {"run", "before", "after", "change ± standard error", "on", "method", "episodes", "seconds"}};
  for (const RunRecord& run : runs) {
    const Verdict verdict = judge(run.result);
    const auto [before, after, change] = shown_change(verdict, as_cost);
    rows.push_back({run.result.run_folder, before, after, change, verdict.basis, run.method,
                    std::to_string(run.result.episodes), significant(seconds_of(run.result), 2)});
  }
  return element("section class='verdict'",
                 element("h2", fmt::format("The {} per episode before and after training",
                                           as_cost ? "cost" : "return")) +
                     table_html(rows) + terms_html(as_cost, 1) +
                     note_html("Runs with another plant, reward or seed were judged on other episodes: "
                               "compare their changes."));
}

}  // namespace gnmpc::reports
