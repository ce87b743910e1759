#include "report/tradeoff.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "report/page/chart.hpp"
#include "report/page/page.hpp"
#include "report/phrases.hpp"
#include "report/requirements.hpp"
#include "report/rounding.hpp"

namespace gnmpc::reports {
namespace {

bool is_a_cost(const Tradeoff& tradeoff) {
  return std::ranges::all_of(tradeoff.points,
                             [](const TradeoffPoint& point) { return point.mean_return <= 0; });
}

std::string_view verdict_of(const TradeoffPoint& point) {
  return to_string(joint_verdict(point.requirements));
}

// The returns get two digits of the differences between them.
std::vector<Row> tradeoff_rows(const Tradeoff& tradeoff) {
  const Requirement& requirement = tradeoff.requirement;
  const auto [lowest, highest] = std::ranges::minmax(tradeoff.points, {}, &TradeoffPoint::mean_return);
  const double resolution = 0.03 * (highest.mean_return - lowest.mean_return);
  const bool as_cost = is_a_cost(tradeoff);
  std::vector<Row> rows = {
      {"limit", "found", as_cost ? "cost per episode" : "return per episode", "requirements"}};
  for (const TradeoffPoint& point : tradeoff.points) {
    const auto own = std::ranges::find(point.requirements, requirement.name, &Requirement::name);
    rows.push_back({requirement_figure(requirement, point.limit),
                    requirement_figure(requirement, point.value, own->standard_error),
                    rounded(as_cost ? -point.mean_return : point.mean_return, resolution),
                    std::string(verdict_of(point))});
  }
  return rows;
}

std::string basis_of(const Tradeoff& tradeoff) {
  std::string text = tradeoff.common_episodes > 0
                         ? fmt::format(
                               "Each limit has its own training. All results ran the same {}, so their "
                               "differences are surer than their level.",
                               counted(tradeoff.common_episodes, "fresh episode"))
                         : "Each limit has its own training, and its result ran its own episodes.";
  for (const TradeoffPoint& point : tradeoff.points) {
    if (point.stop_reason == StopReason::kConverged || point.stop_reason == StopReason::kIterations ||
        point.stop_reason == StopReason::kInfeasible)
      continue;
    text += fmt::format(
        " The training for {} {}, so that limit may allow better.",
        requirement_figure(tradeoff.requirement, point.limit),
        point.stop_reason == StopReason::kBudget ? "used up its budget" : "ended without converging");
  }
  return text;
}

}  // namespace

std::string tradeoff_text(const Tradeoff& tradeoff) {
  if (tradeoff.points.empty()) return "No training has ended yet.\n";
  return fmt::format("The trade-off of '{}'. In the file, {}.\n\n{}\n{}\n{}", tradeoff.requirement.name,
                     requirement_wording(tradeoff.requirement), format_table(tradeoff_rows(tradeoff)),
                     basis_of(tradeoff),
                     tradeoff.page.empty() ? "" : fmt::format("The curve is in {}\n", tradeoff.page));
}

std::string tradeoff_csv(const Tradeoff& tradeoff) {
  std::string text = "limit,value,return,verdict,episodes\n";
  for (const TradeoffPoint& point : tradeoff.points)
    text += fmt::format("{},{},{},{},{}\n", point.limit, point.value, point.mean_return, verdict_of(point),
                        point.episodes);
  return text;
}

// The curve joins the limits that were met. The others are marked, but stay off it.
std::string tradeoff_page(const std::string& problem, const Tradeoff& tradeoff) {
  const Requirement& requirement = tradeoff.requirement;
  const bool as_cost = is_a_cost(tradeoff);
  Curve met{.classes = "after"};
  Curve unmet{.classes = "run3 dot", .apart = true};
  for (const TradeoffPoint& point : tradeoff.points) {
    Curve& curve = point.met ? met : unmet;
    curve.x.push_back((requirement.is_share() ? 100 : 1) * point.limit);
    curve.y.push_back(as_cost ? -point.mean_return : point.mean_return);
  }
  const Curve marks{.classes = "after dot", .x = met.x, .y = met.y, .apart = true};
  const Chart chart{.title = as_cost ? "cost per episode" : "return per episode",
                    .x_label = requirement.is_share()
                                   ? fmt::format("limit, in % of the {}", to_string(requirement.kind))
                                   : "limit of the mean",
                    .curves = {met, marks, unmet}};
  std::vector<LegendEntry> legend = {{"after", "every requirement is met"}};
  if (!unmet.x.empty()) legend.push_back({"run3 points", "one is broken or undecided"});
  std::vector<Row> rows = tradeoff_rows(tradeoff);
  rows.front().emplace_back("folder");
  for (std::size_t row = 1; const TradeoffPoint& point : tradeoff.points)
    rows[row++].push_back(std::filesystem::path(point.run_folder).filename().string());
  const Html body =
      element("p", fmt::format("In {}, {}. This is what other limits would give.", problem,
                               requirement_wording(requirement))) +
      element("section class='beside'",
              element("div", legend_html(legend) + chart_html(chart)) + element("div", table_html(rows))) +
      note_html(
          basis_of(tradeoff) +
          " An episode is one run of the closed loop. Its return is the sum of the reward over its steps" +
          (as_cost ? ", and its cost is minus that." : "."));
  return whole_page(fmt::format("The trade-off of {}", requirement.name), body);
}

}  // namespace gnmpc::reports
