#pragma once

#include <map>

#include "problem/document/value.hpp"
#include "problem/model.hpp"
#include "problem/series/series.hpp"

namespace gnmpc::problem {

// The file's [log].
struct LogTable {
  std::vector<ColumnName> time;
  TimeSettings settings;
  std::map<std::string, ColumnName> columns;  // by our name of an element
  double max_gap = 0;                         // 0: by the spacing of the rows
};

// Throws InputError.
LogTable read_log_table(const Value& root, const Model& model);

// The measurements, or without any the shared states.
std::vector<std::string> observed_names(const Model& model);

}  // namespace gnmpc::problem
