#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::problem {

// The file's [report], and its `time_unit`. The formulas read what the reward may.
struct ReportTable {
  // One element of a name in [report.plots] or [report.totals].
  struct Entry {
    std::string name;
    std::string unit;
    Id value = kNoNode;
  };

  // The model's graph and data, grown by these formulas. The model's own stay as they were, and so does the
  // code generated from them.
  struct Formulas {
    expression::Graph graph;
    std::vector<double> data;
  };

  std::string time_unit;
  std::optional<Formulas> formulas;  // none without a [report]
  std::vector<Entry> plots;
  std::vector<Entry> totals;
  // By the name of an element of a state, an input or a plot.
  std::map<std::string, Id> set_points;
  std::map<std::string, Id> mins;
  std::map<std::string, Id> maxes;
};

}  // namespace gnmpc::problem
