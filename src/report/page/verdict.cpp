#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "report/page/sections.hpp"
#include "report/phrases.hpp"

namespace gnmpc::reports {
namespace {

constexpr double kSureErrors = 2;

struct Verdict {
  double before = 0;
  double after = 0;
  double standard_error = 0;  // of the gain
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
          result.same_episodes ? "the training episodes" : "their own batches",
          is_one_episode(0) || is_one_episode(result.chosen_row)};
}

std::string headline(const RunRecord& run, const Verdict& verdict) {
  if (run.result.history[run.result.chosen_row].parameters == run.result.history.front().parameters)
    return "The parameters are as they were";
  if (verdict.from_one_episode) return "One episode cannot tell a gain from chance";
  if (verdict.better()) return "Training improved the controller";
  return verdict.worse() ? "Training made the controller worse"
                         : "The change in the return is within the noise";
}

std::string gain_text(const Verdict& verdict) {
  return fmt::format("{:+.4g}{}", verdict.gain(), plus_minus(verdict.before, verdict.standard_error));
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

Html figure_tile(std::string_view label, const std::string& value) {
  return element("div", element("dt", label) + element("dd", value));
}

}  // namespace

Html verdict_section(const RunRecord& run) {
  const TrainingResult& result = run.result;
  const Verdict verdict = judge(result);
  Html content = element("h2", headline(run, verdict));
  content += element(
      "dl", figure_tile("Return before", format_number(verdict.before)) +
                figure_tile("Return after", format_number(verdict.after)) +
                figure_tile(is_an_error_bar(verdict.before, verdict.standard_error) ? "Gain ± standard error"
                                                                                    : "Gain",
                            gain_text(verdict)));
  content += element(
      "p", fmt::format("On {}{}. The method {} used {} in {:.3g} s, and the result is iteration {}.",
                       verdict.basis, verdict.fresh ? "" : ": none were run apart from training", run.method,
                       counted(result.episodes, "episode"), seconds_of(result), result.chosen_row));
  if (const Endings endings = endings_of(result); endings.share_before + endings.share_after > 0) {
    content += element("p", fmt::format("{:.3g}% of the episodes ended early before, and {:.3g}% after. "
                                        "Their mean length went from {:.4g} to {:.4g} steps.",
                                        100 * endings.share_before, 100 * endings.share_after,
                                        endings.length_before, endings.length_after));
  }
  content += element("p", message_html(result.stop_message));
  for (const std::string& warning : result.warnings)
    content += element("p class='warning'", message_html("Warning: " + warning + "."));
  if (verdict.better()) return element("section class='verdict better'", content);
  return element(verdict.worse() ? "section class='verdict worse'" : "section class='verdict'", content);
}

Html comparison_section(std::span<const RunRecord> runs) {
  std::vector<Row> rows = {
      {"run", "before", "after", "gain ± standard error", "on", "method", "episodes", "seconds"}};
  for (const RunRecord& run : runs) {
    const Verdict verdict = judge(run.result);
    rows.push_back({run.result.run_folder, format_number(verdict.before), format_number(verdict.after),
                    gain_text(verdict), verdict.basis, run.method, std::to_string(run.result.episodes),
                    fmt::format("{:.3g}", seconds_of(run.result))});
  }
  return element(
      "section class='verdict'",
      element("h2", "The return before and after training") + table_html(rows) +
          element(
              "p class='note'",
              "Runs with another plant, reward or seed were judged on other episodes: compare their gains."));
}

}  // namespace gnmpc::reports
