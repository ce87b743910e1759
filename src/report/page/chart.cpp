#include "report/page/chart.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

namespace gnmpc::reports {
namespace {

constexpr double kChartWidth = 320;
constexpr double kChartHeight = 180;
constexpr double kPlotTop = 8;
constexpr double kPlotBottom = 146;
constexpr double kPlotRight = 304;
constexpr double kDigitWidth = 6.6;
constexpr std::size_t kMostPoints = 600;
constexpr double kLargestDrawn = 1e300;

bool is_drawable(double value) { return std::abs(value) < kLargestDrawn; }

// Maps values to pixels.
struct Axis {
  double low = kLargestDrawn;
  double high = -kLargestDrawn;
  double first_pixel = 0;
  double last_pixel = 0;

  void include(double value) {
    if (!is_drawable(value)) return;
    low = std::min(low, value);
    high = std::max(high, value);
  }

  // Labels have six digits, so a narrower range would show only noise.
  void widen(double margin) {
    if (low > high) low = high = 0;
    const double size = std::max(std::abs(low), std::abs(high));
    const double range = high - low;
    double extra = margin * range;
    if (range <= 1e-4 * size || range < 1e-290) extra = size > 1e-290 ? 1e-2 * size : 1;
    low -= extra;
    high += extra;
  }

  [[nodiscard]] double pixel(double value) const {
    return first_pixel + (last_pixel - first_pixel) * ((std::clamp(value, low, high) - low) / (high - low));
  }

  // Multiples of 1, 2 or 5 times a power of ten: about four of them.
  [[nodiscard]] std::vector<double> ticks() const {
    const double rough = (high - low) / 5;
    const double power = std::pow(10, std::floor(std::log10(rough)));
    const double step = power * (rough > 5 * power ? 10 : (rough > 2 * power ? 5 : (rough > power ? 2 : 1)));
    std::vector<double> found;
    for (double count = std::ceil(low / step); count * step <= high; ++count) found.push_back(count * step);
    return found;
  }
};

std::pair<Axis, Axis> axes_of(const Chart& chart) {
  Axis x{.last_pixel = kPlotRight};
  Axis y{.first_pixel = kPlotBottom, .last_pixel = kPlotTop};
  std::vector<double> limits = {chart.min, chart.max};
  for (const Curve& curve : chart.curves) {
    for (const double value : curve.x) x.include(value);
    if (curve.only_if_near) {
      limits.insert(limits.end(), curve.y.begin(), curve.y.end());
    } else {
      for (const double value : curve.y) y.include(value);
    }
  }
  for (const Area& area : chart.areas) {
    for (const double value : area.x) x.include(value);
    for (const double value : area.low) y.include(value);
    for (const double value : area.high) y.include(value);
  }
  const double near = 0.5 * (y.high - y.low);
  std::erase_if(limits, [&](double limit) { return !(limit >= y.low - near && limit <= y.high + near); });
  for (const double limit : limits) y.include(limit);
  x.widen(0);
  y.widen(0.06);
  std::size_t digits = 3;
  for (const double tick : y.ticks()) digits = std::max(digits, format_number(tick).size());
  x.first_pixel = 8 + kDigitWidth * static_cast<double>(digits);
  return {x, y};
}

// Of a long curve, the lowest and the highest point of each stretch, so that no spike is lost.
std::vector<std::size_t> points_to_draw(const Curve& curve) {
  std::vector<std::size_t> finite;
  for (std::size_t i = 0; i < curve.y.size(); ++i) {
    if (is_drawable(curve.x[i]) && is_drawable(curve.y[i])) finite.push_back(i);
  }
  if (finite.size() <= kMostPoints) return finite;
  const std::size_t stretch = 2 * finite.size() / kMostPoints + 1;
  std::vector<std::size_t> kept;
  for (std::size_t first = 0; first < finite.size(); first += stretch) {
    const std::span part = std::span(finite).subspan(first, std::min(stretch, finite.size() - first));
    const auto [lowest, highest] =
        std::ranges::minmax(part, {}, [&curve](std::size_t i) { return curve.y[i]; });
    kept.push_back(std::min(lowest, highest));
    kept.push_back(std::max(lowest, highest));
  }
  return kept;
}

std::string point_svg(double across, double up, const Axis& x, const Axis& y) {
  return fmt::format("{:.1f},{:.1f} ", x.pixel(across), y.pixel(up));
}

// The corners of a line through the points that can be drawn.
std::vector<std::string> corners_of(const Curve& curve, const Axis& x, const Axis& y) {
  std::vector<std::string> corners;
  const std::vector<std::size_t> points = points_to_draw(curve);
  for (std::size_t k = 0; k < points.size(); ++k) {
    if (curve.held && k > 0) corners.push_back(point_svg(curve.x[points[k]], curve.y[points[k - 1]], x, y));
    corners.push_back(point_svg(curve.x[points[k]], curve.y[points[k]], x, y));
  }
  return corners;
}

std::string area_svg(const Area& area, const Axis& x, const Axis& y) {
  const std::vector<std::string> upper = corners_of({.x = area.x, .y = area.high, .held = area.held}, x, y);
  const std::vector<std::string> lower = corners_of({.x = area.x, .y = area.low, .held = area.held}, x, y);
  if (upper.empty()) return "";
  return fmt::format("<polygon class='{}' points='{}{}'/>", area.classes, fmt::join(upper, ""),
                     fmt::join(lower.rbegin(), lower.rend(), ""));
}

Area error_band(const Curve& curve) {
  Area band{curve.classes, curve.x, curve.y, curve.y};
  for (std::size_t i = 0; i < curve.error.size(); ++i) {
    if (!is_drawable(curve.error[i])) continue;
    band.low[i] -= curve.error[i];
    band.high[i] += curve.error[i];
  }
  return band;
}

// Only where it is within the axis, since it would otherwise seem to run along the edge.
std::string limit_svg(const Curve& curve, const Axis& x, const Axis& y) {
  std::string path;
  bool drawing = false;
  for (const std::size_t i : points_to_draw(curve)) {
    const bool inside = curve.y[i] >= y.low && curve.y[i] <= y.high;
    if (drawing) path += fmt::format("H{:.1f}V{:.1f}", x.pixel(curve.x[i]), y.pixel(curve.y[i]));
    if (inside && !drawing) path += "M" + point_svg(curve.x[i], curve.y[i], x, y);
    drawing = inside;
  }
  return path.empty() ? "" : fmt::format("<path class='{}' d='{}'/>", curve.classes, path);
}

std::string curve_svg(const Curve& curve, const Axis& x, const Axis& y) {
  if (curve.only_if_near) return limit_svg(curve, x, y);
  const std::vector<std::string> corners = corners_of(curve, x, y);
  if (corners.empty()) return "";
  const std::string band = curve.error.empty() ? "" : area_svg(error_band(curve), x, y);
  const bool as_dots = curve.apart || corners.size() == 1;
  return band + fmt::format("<path class='{}{}' d='M{}{}'/>", curve.classes,
                            as_dots && !curve.apart ? " dot" : "", fmt::join(corners, as_dots ? "h0M" : ""),
                            as_dots ? "h0" : "");
}

std::string frame_svg(const Chart& chart, const Axis& x, const Axis& y) {
  const auto rule = [&](const char* kind, double value) {
    return fmt::format("<path class='{}' d='M{:.1f},{:.1f}H{}'/>", kind, x.first_pixel, y.pixel(value),
                       kPlotRight);
  };
  std::string svg;
  for (const double tick : y.ticks()) {
    svg += rule("grid", tick) + fmt::format("<text x='{:.1f}' y='{:.1f}' class='end'>{}</text>",
                                            x.first_pixel - 5, y.pixel(tick) + 4, format_number(tick));
  }
  for (const double tick : x.ticks()) {
    const std::string label = format_number(tick);
    const double last_centre = kChartWidth - 0.55 * kDigitWidth * static_cast<double>(label.size());
    svg +=
        fmt::format("<path class='grid' d='M{:.1f},{}V{}'/><text x='{:.1f}' y='{}'>{}</text>", x.pixel(tick),
                    kPlotTop, kPlotBottom, std::min(x.pixel(tick), last_centre), kPlotBottom + 14, label);
  }
  for (const double bound : {chart.min, chart.max}) {
    if (bound >= y.low && bound <= y.high) svg += rule("bound", bound);
  }
  return svg + fmt::format("<text x='{:.1f}' y='{}'>{}</text>", (x.first_pixel + kPlotRight) / 2,
                           kChartHeight - 4, Html::text(chart.x_label).markup());
}

std::string bounds_text(const Chart& chart) {
  if (std::isfinite(chart.min) && std::isfinite(chart.max))
    return format_number(chart.min) + " to " + format_number(chart.max);
  if (std::isfinite(chart.min)) return "at least " + format_number(chart.min);
  return std::isfinite(chart.max) ? "at most " + format_number(chart.max) : "";
}

}  // namespace

Html chart_html(const Chart& chart) {
  const auto [x, y] = axes_of(chart);
  std::string svg = fmt::format("<svg viewBox='0 0 {} {}' role='img' aria-label='{}'>", kChartWidth,
                                kChartHeight, Html::text(chart.title).markup());
  svg += frame_svg(chart, x, y);
  for (const Area& area : chart.areas) svg += area_svg(area, x, y);
  for (const Curve& curve : chart.curves) svg += curve_svg(curve, x, y);
  return element("figure", element("figcaption", element("bdi", chart.title) + Html::text(" ") +
                                                     element("small", bounds_text(chart))) +
                               Html::trusted(svg + "</svg>"));
}

Html chart_grid(const Html& figures) { return element("div class='charts'", figures); }

Html legend_html(const std::vector<LegendEntry>& entries) {
  Html keys;
  for (const auto& [classes, label] : entries) {
    keys += element("span", Html::trusted(fmt::format(
                                "<svg viewBox='0 0 24 8'><path class='{}' d='M0,4H24'/></svg>", classes)) +
                                Html::text(label)) +
            Html::text(" ");
  }
  return element("p class='legend'", keys);
}

}  // namespace gnmpc::reports
