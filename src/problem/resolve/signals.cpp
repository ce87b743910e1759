#include "problem/resolve/signals.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "problem/document/merging.hpp"
#include "problem/limits.hpp"
#include "problem/resolve/definitions.hpp"
#include "problem/text/table.hpp"

namespace gnmpc::problem {
namespace {

struct Row {
  std::string_view cell;  // for messages
  std::size_t first_value;
};

// Rows count in file order, unless a column `step` numbers them.
std::vector<double> read_columns(const std::filesystem::path& path,
                                 const std::vector<std::string_view>& names) {
  TableReader table(path, names);
  std::vector<std::size_t> columns;
  columns.reserve(names.size());
  for (const std::string_view name : names) columns.push_back(table.column(name));
  const std::optional<std::size_t> step_column = table.find_column("step");

  std::map<std::int64_t, Row> rows;
  std::vector<double> values;
  while (table.next_row()) {
    const std::int64_t step = step_column ? table.count(*step_column) : std::ssize(rows);
    const Row row{table.cell(step_column.value_or(0)), values.size()};
    if (!rows.emplace(step, row).second) table.fail(row.cell, fmt::format("step {} appears twice", step));
    for (const std::size_t column : columns) {
      const std::optional<double> value = table.number(column);
      if (!value)
        table.fail(table.cell(column), fmt::format("the column '{}' is blank here", table.header()[column]));
      values.push_back(*value);
    }
    if (values.size() > kMaxSignalValues) {
      table.fail(row.cell, fmt::format("the signal has more than {} values", kMaxSignalValues));
    }
  }
  if (rows.empty()) table.fail(table.header().front(), "the table has no rows below its header");

  std::vector<double> ordered;
  for (std::int64_t expected = 0; const auto& [step, row] : rows) {
    if (step != expected) {
      table.fail(row.cell, fmt::format("the table has no step {}", expected),
                 "steps count from 0, without gaps");
    }
    ++expected;
    for (std::size_t i = 0; i < columns.size(); ++i) ordered.push_back(values[row.first_value + i]);
  }
  return ordered;
}

void check_width(const Value& signal, const Shape& shape) {
  if (shape.size() < 2 || shape.back() <= kMaxStates) return;
  fail_at(signal.key_place, fmt::format("{} has more than {} elements", signal.label(), kMaxStates));
}

}  // namespace

Numbers read_signal_rows(const Value& signal) {
  check_keys(signal, {"file", "column", "values"});
  Numbers rows;
  if (const Value* values = signal.find("values")) {
    if (signal.items.size() > 1) {
      fail_at(values->key_place,
              fmt::format("{} takes either 'values', or 'file' and 'column'", signal.label()));
    }
    rows = read_numbers(*values);
    if (rows.shape.empty()) reject(*values, "an array with an entry for each step");
  } else {
    const Value& file = required(signal, "file");
    const Value& column = required(signal, "column");
    std::vector<std::string_view> names;
    if (!column.is_array() || column.items.empty()) names.emplace_back(read_string(column));
    for (const Value& name : column.items) names.emplace_back(read_string(name));
    rows.values = read_columns(named_file(file), names);
    rows.shape = {static_cast<int>(rows.values.size() / names.size())};
    if (column.is_array()) rows.shape.push_back(static_cast<int>(names.size()));
  }
  check_width(signal, rows.shape);
  return rows;
}

void build_signals(Draft& draft) {
  const Value& table = table_at(draft.root, {"signals"});
  const auto symbol_of = [&](const Value& entry) {
    return draft.symbols.find(entry.key, Side::kShared).symbol;
  };
  // Among signals, one stands for its formula. One from a table has none, which check_role() reports.
  for (const Value& entry : table.items) {
    if (!entry.is_table()) continue;
    Binding{symbol_of(entry), Side::kShared}.evaluation() = {Evaluation::State::kDone,
                                                             draft.variables(kSignal, {}, 0)};
  }
  std::vector<Signal>& signals = draft.model.signals;
  for (const Value& entry : table.items) {
    Symbol& symbol = *symbol_of(entry);
    const std::size_t start = signals.size();
    Shape shape;
    if (entry.is_table()) {
      const Numbers rows = read_signal_rows(entry);
      shape.assign(rows.shape.begin() + 1, rows.shape.end());
      const std::size_t width = expression::element_count(shape);
      signals.resize(start + width);
      for (std::size_t i = 0; i < rows.values.size(); ++i)
        signals[start + i % width].rows.push_back(rows.values[i]);
    } else {
      const Array& value = resolve(draft, {&symbol, Side::kShared});
      check_role(draft, entry, value, kSignalFormula);
      shape = value.shape;
      for (const Id element : value.elements) signals.push_back({.expression = element});
    }
    for (std::size_t i = start; i < signals.size(); ++i) {
      signals[i].name = expression::element_name(entry.key, shape, i - start);
    }
    symbol.settle(draft.variables(kSignal, shape, start));
  }
}

}  // namespace gnmpc::problem
