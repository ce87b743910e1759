#include "problem/series/array_files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "gnmpc/error.hpp"
#include "problem/document/merging.hpp"
#include "problem/document/toml_writer.hpp"
#include "problem/series/series_keys.hpp"

namespace gnmpc::problem {
namespace {

// For a Value that is const or not.
template <class Table>
std::vector<Table*> entries_with_files(Table& root) {
  std::vector<Table*> entries;
  for (Table* holder : {&root, root.find("plant"), root.find("mpc")}) {
    Table* table = holder != nullptr ? holder->find("define") : nullptr;
    if (table == nullptr || !table->is_table()) continue;
    for (Table& entry : table->items) {
      if (entry.is_table()) entries.push_back(&entry);
    }
  }
  return entries;
}

// As many as the widest row that starts with a number has.
std::vector<ColumnName> all_columns(const std::filesystem::path& path) {
  TableReader table(path, 1);
  std::vector<ColumnName> columns;
  while (table.next_row_of_any_width()) {
    // It would be skipped as a title, and the matrix be a row short.
    if (const std::string_view first = table.cell(0); !is_number(first) && !is_missing_value(first) &&
                                                      !first.empty() &&
                                                      std::ranges::any_of(table.cells(), is_number))
      table.fail(first, fmt::format("'{}' is not a finite number, but others in its row are", first),
                 "mend it, or name the columns to read in `column`");
    for (std::size_t i = columns.size(); is_number(table.cell(0)) && i < table.cells().size(); ++i) {
      if (!table.cell(i).empty()) columns.resize(i + 1);
    }
  }
  if (columns.empty())
    table.fail_at_top("no row starts with a number", "name the columns to read in `column`");
  for (std::size_t i = 0; i < columns.size(); ++i) columns[i].number = i + 1;
  return columns;
}

Numbers read_array(const Value& entry, const std::filesystem::path& path) {
  const Value* named = entry.find("column");
  const std::vector<ColumnName> names = named != nullptr ? read_column_names(*named) : all_columns(path);
  const std::unique_ptr<TableReader> table = open_series(path, names);
  std::vector<std::size_t> columns;
  for (const ColumnName& name : names) columns.push_back(place_of(*table, name));
  const Series series = read_series(*table, columns, {}, {});
  if (series.rows() * columns.size() > expression::kMaxElements)
    fail_at(entry.key_place,
            fmt::format("{} has more than {} elements", entry.label(), expression::kMaxElements));

  Numbers array{{static_cast<int>(series.rows()), static_cast<int>(columns.size())}};
  if (named == nullptr) {
    std::erase(array.shape, 1);
  } else if (!named->is_array()) {
    array.shape.pop_back();
  }
  for (std::size_t row = 0; row < series.rows(); ++row) {
    for (std::size_t i = 0; i < columns.size(); ++i) {
      if (!std::isnan(array.values.emplace_back(series.columns[i][row]))) continue;
      throw InputError(fmt::format("{}:{}: {} has no number here, and {} needs one in every row",
                                   path.string(), series.lines[row], table->name_of(columns[i]),
                                   entry.label()));
    }
  }
  return array;
}

}  // namespace

bool ArrayFiles::are_named_in(const Value& root) { return !entries_with_files(root).empty(); }

void ArrayFiles::embed(Value& root) {
  const std::scoped_lock lock(mutex_);
  for (Value* entry : entries_with_files(root)) {
    check_keys(*entry, {"file", "column"});
    const Value& file = required(*entry, "file");
    const std::string key = file.place.origin->directory.string() + '\n' + format_toml(*entry);
    if (!arrays_.contains(key)) arrays_.emplace(key, read_array(*entry, named_file(file)));
    *entry = numbers_value(*entry, arrays_.at(key).shape, arrays_.at(key).values);
  }
}

}  // namespace gnmpc::problem
