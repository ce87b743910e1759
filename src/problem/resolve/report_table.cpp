#include "problem/resolve/report_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "problem/document/fields.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/resolve/dynamics.hpp"
#include "problem/resolve/mpc_limits.hpp"

namespace gnmpc::problem {
namespace {

// Returns the names with their shapes.
std::vector<Block> read_report_entries(Draft& draft, const Value& table,
                                       std::vector<ReportTable::Entry>& entries) {
  std::vector<Block> blocks;
  for (const Value& entry : table.items) {
    if (entry.is_table()) check_keys(entry, {"value", "unit"});
    const Array value = evaluate(draft, entry.is_table() ? required(entry, "value") : entry, kReported);
    if (entries.size() + value.elements.size() > kMaxStates)
      fail_at(entry.key_place, fmt::format("{} has more than {} elements", table.label(), kMaxStates));
    const Value* unit = entry.find("unit");
    blocks.push_back({&entry, value.shape, entries.size()});
    for (std::size_t i = 0; i < value.elements.size(); ++i)
      entries.push_back({expression::element_name(entry.key, value.shape, i),
                         unit != nullptr ? read_string(*unit) : "", value.elements[i]});
  }
  return blocks;
}

// All that has a chart, and so may have a set point or limits.
std::vector<Block> charted_names(const Draft& draft, const std::vector<Block>& plots) {
  std::vector<Block> blocks = plant_states(draft);
  blocks.insert(blocks.end(), draft.inputs.begin(), draft.inputs.end());
  const std::vector<std::string_view> taken = names_of(blocks);
  for (const Block& plot : plots) {
    const std::string& name = plot.entry->key;
    if (std::ranges::find(taken, name.substr(0, name.find('['))) != taken.end())
      fail_at(plot.entry->key_place,
              fmt::format("'{}' is a state or an input, so it has a chart already", name),
              "give this plot another name");
    blocks.push_back(plot);
  }
  return blocks;
}

void note_by_element(const Block& block, const std::vector<Id>& formulas,
                     std::map<std::string, Id>& by_name) {
  for (std::size_t i = 0; i < formulas.size(); ++i) {
    if (formulas[i] != kNoNode)
      by_name[expression::element_name(block.entry->key, block.shape, i)] = formulas[i];
  }
}

void read_report_limits(Draft& draft, const Value& entry, const Block& block, ReportTable& report) {
  if (!entry.is_table() || entry.items.empty())
    reject(entry, "a table with min, max or both", R"(write { min = 0, max = "ceiling" })");
  check_keys(entry, {"min", "max"});
  const std::vector<Id> lows = read_bound(draft, entry.find("min"), block, kReported);
  const std::vector<Id> highs = read_bound(draft, entry.find("max"), block, kReported);
  const auto number = [&draft](Id bound, double otherwise) {
    return bound != kNoNode ? draft.facts.value(bound).value_or(otherwise) : otherwise;
  };
  for (std::size_t i = 0; i < lows.size(); ++i) {
    const double low = number(lows[i], -kInfinity);
    const double high = number(highs[i], kInfinity);
    if (low > high || low == kInfinity || high == -kInfinity)
      fail_at(entry.place,
              fmt::format("the min of {} is not below its max: {} and {}", entry.label(), low, high));
  }
  note_by_element(block, lows, report.mins);
  note_by_element(block, highs, report.maxes);
}

void read_report_formulas(Draft& draft, const Value& table, ReportTable& report) {
  check_keys(table, {"set_points", "limits", "plots", "totals"});
  const std::vector<Block> charted =
      charted_names(draft, read_report_entries(draft, table_at(table, {"plots"}), report.plots));
  read_report_entries(draft, table_at(table, {"totals"}), report.totals);
  const Value& set_points = table_at(table, {"set_points"});
  const Value& limits = table_at(table, {"limits"});
  for (const Value* targets : {&set_points, &limits})
    check_targets(*targets, names_of(charted), "state, input or plot");
  for (const Block& block : charted) {
    if (const Value* entry = set_points.find(block.entry->key))
      note_by_element(block, evaluate(draft, *entry, kReported, block.shape).elements, report.set_points);
    if (const Value* entry = limits.find(block.entry->key)) read_report_limits(draft, *entry, block, report);
  }
}

}  // namespace

ReportTable read_report_table(Draft& draft) {
  ReportTable report;
  if (const Value* unit = draft.root.find("time_unit")) report.time_unit = read_string(*unit);
  if (draft.root.find("report") == nullptr) return report;
  Model untouched = draft.model;
  draft.states_are_final = true;
  read_report_formulas(draft, table_at(draft.root, {"report"}), report);
  report.formulas = {std::move(draft.model.graph), std::move(draft.model.data)};
  draft.model = std::move(untouched);
  return report;
}

}  // namespace gnmpc::problem
