#pragma once

#include <limits>
#include <string>
#include <vector>

#include "report/page/markup.hpp"

namespace gnmpc::reports {

// The classes are those of the page's style sheet.
struct Curve {
  std::string classes;
  std::vector<double> x;
  std::vector<double> y;
  std::vector<double> error;  // half the width of a band around it; may be empty
  bool held = false;          // each value holds until the next
  bool apart = false;         // points that no line joins
  bool only_if_near = false;  // a limit, which does not stretch the axis if it is far from the other curves
};

// The shading between two lines.
struct Area {
  std::string classes;
  std::vector<double> x;
  std::vector<double> low;
  std::vector<double> high;
  bool held = false;
};

struct Chart {
  std::string title;
  std::string x_label;
  std::vector<Curve> curves;
  // Named under the title, and drawn where they are near the curves.
  double min = -std::numeric_limits<double>::infinity();
  double max = std::numeric_limits<double>::infinity();
  std::vector<Area> areas = {};
};

// A section shows so many charts at first, and the others on a click.
constexpr std::size_t kOpenCharts = 12;

// A figure with inline SVG. Points that are not finite are left out.
Html chart_html(const Chart& chart);

// Figures side by side, as many as fit.
Html chart_grid(const Html& figures);

struct LegendEntry {
  std::string classes;
  std::string label;
};

Html legend_html(const std::vector<LegendEntry>& entries);

}  // namespace gnmpc::reports
