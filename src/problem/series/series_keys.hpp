#pragma once

#include "problem/document/value.hpp"
#include "problem/series/series.hpp"

// The keys that signals and [log] share. All throw InputError.
namespace gnmpc::problem {

// A header or a number, or a list of them.
std::vector<ColumnName> read_column_names(const Value& names);

// Of the root's `time_unit`; 0 without one.
double read_seconds_per_unit(const Value& root);

// From the table's `date_order`. `name` is the table's dotted key.
TimeSettings read_time_settings(const Value& root, const Value& table, std::string name);

// The table's `time`; empty without one.
std::vector<ColumnName> read_time_columns(const Value& table);

}  // namespace gnmpc::problem
