#include "report/page/chart.hpp"

#include <fmt/core.h>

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
  for (const Curve& curve : chart.curves) {
    for (const double value : curve.x) x.include(value);
    for (const double value : curve.y) y.include(value);
  }
  const double near = 0.5 * (y.high - y.low);
  for (const double bound : {chart.min, chart.max}) {
    if (bound >= y.low - near && bound <= y.high + near) y.include(bound);
  }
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

std::string curve_svg(const Curve& curve, const Axis& x, const Axis& y) {
  const std::vector<std::size_t> points = points_to_draw(curve);
  if (points.empty()) return "";
  const auto place = [&](std::size_t i, double offset) {
    return fmt::format("{:.1f},{:.1f} ", x.pixel(curve.x[i]), y.pixel(curve.y[i] + offset));
  };
  std::string svg;
  if (!curve.error.empty()) {
    std::string band;
    const auto error = [&curve](std::size_t i) { return is_drawable(curve.error[i]) ? curve.error[i] : 0; };
    for (const std::size_t i : points) band += place(i, error(i));
    std::for_each(points.rbegin(), points.rend(), [&](std::size_t i) { band += place(i, -error(i)); });
    svg = fmt::format("<polygon class='{}' points='{}'/>", curve.classes, band);
  }
  if (curve.apart) {
    std::string dots;
    for (const std::size_t i : points) dots += "M" + place(i, 0) + "h0";
    return svg + fmt::format("<path class='{}' d='{}'/>", curve.classes, dots);
  }
  std::string path = "M" + place(points.front(), 0);
  for (const std::size_t i : points)
    path +=
        curve.held ? fmt::format("H{:.1f}V{:.1f}", x.pixel(curve.x[i]), y.pixel(curve.y[i])) : place(i, 0);
  return svg +
         fmt::format("<path class='{}{}' d='{}'/>", curve.classes, points.size() == 1 ? " dot" : "", path);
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
