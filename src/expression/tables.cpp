#include "expression/tables.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "expression/mistake.hpp"
#include "expression/spline.hpp"

namespace gnmpc::expression {
namespace {

// What is remembered of a table, in Graph::remember().
enum TablePart : Id {
  kKnots,
  kInnerKnots,
  kMidpoints,
  kInverseSpacings,
  kOutwards,
  kReaches,
  kValues,
  kSplineValues
};

// The value at one knot, and the shares of its neighbours' differences from it.
struct LinearCell {
  Id knot, below, above;
};

// The weights of the values and of the slopes at an interval's two ends (Hermite's form).
struct CubicCell {
  Id first;
  std::array<Id, 2> of_values, of_slopes;
};

class Lookup {
 public:
  Lookup(Graph& graph, Scope& scope, const Call& call, Interpolation method)
      : graph_(graph), scope_(scope), call_(call), method_(method), dimensions_(call.arguments.size() / 2) {
    for (std::size_t axis = 0; axis < dimensions_; ++axis) check_knots(axis);
    check_values();
    lists_ = method == Interpolation::kLinear ? std::vector{value_list()} : spline_lists();
  }

  Array at_points() {
    Array result{common_shape(call_.arguments.first(dimensions_)), {}};
    const Array xs = broadcast(call_.arguments[0], result.shape);
    const Array ys = broadcast(call_.arguments[dimensions_ - 1], result.shape);
    for (std::size_t i = 0; i < xs.elements.size(); ++i) {
      result.elements.push_back(method_ == Interpolation::kLinear ? linear(xs.elements[i], ys.elements[i])
                                                                  : cubic(xs.elements[i], ys.elements[i]));
    }
    return result;
  }

 private:
  [[nodiscard]] const std::vector<Id>& knots(std::size_t axis) const {
    return call_.arguments[dimensions_ + axis].elements;
  }
  [[nodiscard]] const Array& values() const { return call_.arguments.back(); }

  [[nodiscard]] std::vector<double> numbers(const std::vector<Id>& ids) const {
    std::vector<double> found;
    found.reserve(ids.size());
    for (const Id id : ids) found.push_back(scope_.known_value(id).value_or(NAN));
    return found;
  }

  [[nodiscard]] bool are_fixed(const std::vector<Id>& ids) const {
    return std::ranges::all_of(ids, [this](Id id) { return scope_.is_fixed(id); });
  }

  void check_knots(std::size_t axis) const {
    const Array& array = call_.arguments[dimensions_ + axis];
    const std::string subject = fmt::format("the {} values of {}()", axis == 0 ? "x" : "y", call_.name);
    const auto length = static_cast<int>(array.elements.size());
    if (length < 2 || !fit(array, {length})) {
      throw Mistake(fmt::format("{} must be a vector of at least 2, not {}", subject, describe(array.shape)),
                    fmt::format("the arguments are {}({})", call_.name,
                                dimensions_ == 1 ? "x, xs, ys" : "x, y, xs, ys, table"));
    }
    if (!are_fixed(array.elements))
      throw Mistake(subject + " must be fixed numbers",
                    "only the table's values can be trained, fitted or vary");
    const std::vector<double> given = numbers(array.elements);
    for (std::size_t i = 1; i < given.size(); ++i) {
      if (given[i - 1] < given[i] && std::isfinite(given[i] - given[i - 1])) continue;
      throw Mistake(
          fmt::format("{} must rise, but {} at index {} follows {}", subject, given[i], i, given[i - 1]),
          given[i] == given[i - 1] ? "for a step, move one of the two a little, or use if()"
                                   : "sort the table");
    }
  }

  void check_values() const {
    Shape wanted;
    for (std::size_t axis = 0; axis < dimensions_; ++axis)
      wanted.push_back(static_cast<int>(knots(axis).size()));
    if (values().elements.size() > 1 && fit(values(), wanted)) return;
    const bool transposed = dimensions_ == 2 && values().shape == Shape{wanted[1], wanted[0]};
    throw Mistake(fmt::format("the table of {}() must be {}, not {}", call_.name, describe(wanted),
                              describe(values().shape)),
                  transposed         ? "it has a row per x value: write transpose(table)"
                  : dimensions_ == 2 ? "it has a row per x value, and a column per y value"
                                     : "it has an entry per x value");
  }

  static std::vector<Id> key(TablePart part, const std::vector<Id>& ids) {
    std::vector<Id> all = {static_cast<Id>(Op::kTable), part};
    all.insert(all.end(), ids.begin(), ids.end());
    return all;
  }

  static std::vector<double> derived_from(const std::vector<double>& xs, TablePart part) {
    const std::size_t last = xs.size() - 1;
    std::vector<double> derived = xs;
    if (part == kInnerKnots) {  // no interval begins at the last
      derived.back() = HUGE_VAL;
      derived.erase(derived.begin());
    } else if (part == kMidpoints) {
      derived.pop_back();
      for (std::size_t i = 0; i < last; ++i) derived[i] = 0.5 * (xs[i] + xs[i + 1]);
    } else if (part == kInverseSpacings) {  // beyond its ends a table is flat, as if the next knot were
                                            // infinitely far
      derived.assign(last + 2, 0);
      for (std::size_t i = 1; i <= last; ++i) derived[i] = 1 / (xs[i] - xs[i - 1]);
    } else if (part == kOutwards) {
      derived.assign(last + 1, 0);
      derived.front() = 0.5 * (xs[0] - xs[1]);
      derived.back() = 0.5 * (xs[last] - xs[last - 1]);
    } else if (part == kReaches) {  // to the nearer midpoint
      for (std::size_t i = 0; i <= last; ++i)
        derived[i] =
            0.5 * std::min(i > 0 ? xs[i] - xs[i - 1] : HUGE_VAL, i < last ? xs[i + 1] - xs[i] : HUGE_VAL);
    }
    return derived;
  }

  Id axis_table(std::size_t axis, TablePart part) {
    return graph_.remember(key(part, knots(axis)), [&] {
      return std::vector{graph_.table(derived_from(numbers(knots(axis)), part))};
    })[0];
  }

  Id value_list() {
    const std::vector<Id>& ids = values().elements;
    return graph_.remember(key(kValues, ids), [&] {
      return std::vector{are_fixed(ids) ? graph_.table(numbers(ids)) : graph_.list(ids)};
    })[0];
  }

  // The values, their slopes in x, and in a plane also the slopes of those two in y.
  std::vector<Id> spline_lists() {
    std::vector<Id> all = values().elements;
    for (std::size_t axis = 0; axis < dimensions_; ++axis) all.push_back(axis_table(axis, kKnots));
    return graph_.remember(key(kSplineValues, all), [&] {
      // A graph of constants folds as it grows, and so does the arithmetic.
      const bool fixed = are_fixed(values().elements);
      Graph scratch;
      const auto nodes = [&](std::vector<Id> ids) {
        if (fixed)
          std::ranges::transform(numbers(ids), ids.begin(), [&](double x) { return scratch.constant(x); });
        return ids;
      };
      std::vector<std::vector<Id>> grids = {nodes(values().elements)};
      for (std::size_t axis = 0; axis < dimensions_; ++axis) {
        const std::size_t stride = axis + 1 < dimensions_ ? knots(1).size() : 1;
        for (std::size_t k = 0, count = grids.size(); k < count; ++k)
          grids.push_back(spline_slopes(fixed ? scratch : graph_, nodes(knots(axis)), grids[k], stride));
      }
      std::vector<Id> lists;
      for (const std::vector<Id>& grid : grids) {
        std::vector<double> folded;
        for (std::size_t i = 0; fixed && i < grid.size(); ++i) folded.push_back(scratch[grid[i]].value);
        lists.push_back(fixed ? graph_.table(folded) : graph_.list(grid));
      }
      return lists;
    });
  }

  Id element(Id list, Id position, double offset = 0) {
    return graph_.apply(Op::kElement, list, graph_.add(position, graph_.constant(offset)));
  }

  [[nodiscard]] double row_length() const {
    return dimensions_ == 2 ? static_cast<double>(knots(1).size()) : 1;
  }

  // It is centred on the nearest knot, so that the only kink in reach is one that a solver can round off.
  LinearCell linear_cell(std::size_t axis, Id x) {
    const Id knot = graph_.apply(Op::kLocate, axis_table(axis, kMidpoints), x);
    const Id distance = graph_.subtract(x, element(axis_table(axis, kKnots), knot));
    const Id outwards = element(axis_table(axis, kOutwards), knot);
    const Id beyond = graph_.apply(Op::kRamp, distance, outwards, element(axis_table(axis, kReaches), knot));
    const Id inverse_spacings = axis_table(axis, kInverseSpacings);
    return {knot, graph_.multiply(graph_.subtract(beyond, distance), element(inverse_spacings, knot)),
            graph_.multiply(beyond, element(inverse_spacings, knot, 1))};
  }

  template <class ValueAt>
  Id blend(const LinearCell& cell, const ValueAt& value_at) {
    const Id centre = value_at(0);
    const Id down = graph_.multiply(cell.below, graph_.subtract(value_at(-1), centre));
    const Id up = graph_.multiply(cell.above, graph_.subtract(value_at(1), centre));
    return graph_.add(centre, graph_.add(down, up));
  }

  Id linear(Id x, Id y) {
    const LinearCell row = linear_cell(0, x);
    if (dimensions_ == 1) return blend(row, [&](int i) { return element(lists_[0], row.knot, i); });
    const LinearCell column = linear_cell(1, y);
    const Id position = graph_.add(graph_.multiply(row.knot, graph_.constant(row_length())), column.knot);
    return blend(row, [&](int i) {
      return blend(column, [&](int j) { return element(lists_[0], position, i * row_length() + j); });
    });
  }

  CubicCell cubic_cell(std::size_t axis, Id x) {
    const Id table = axis_table(axis, kKnots);
    const Id span = graph_.subtract(knots(axis).back(), knots(axis).front());
    const auto beyond = [&](std::size_t knot) {
      const Id outwards = element(axis_table(axis, kOutwards), graph_.constant(static_cast<double>(knot)));
      return graph_.apply(Op::kRamp, graph_.subtract(x, knots(axis)[knot]), outwards, span);
    };
    const Id from_first = beyond(0);
    x = graph_.add(knots(axis).front(), graph_.subtract(from_first, beyond(knots(axis).size() - 1)));
    const Id first = graph_.apply(Op::kLocate, axis_table(axis, kInnerKnots), x);
    const Id distance = graph_.subtract(x, element(table, first));
    const Id t = graph_.multiply(distance, element(axis_table(axis, kInverseSpacings), first, 1));
    const Id rest = graph_.subtract(graph_.constant(1), t);
    const Id rise =
        graph_.multiply(graph_.multiply(t, t), graph_.add(graph_.constant(1), graph_.add(rest, rest)));
    const Id hump = graph_.multiply(distance, rest);
    return {first,
            {graph_.subtract(graph_.constant(1), rise), rise},
            {graph_.multiply(hump, rest), graph_.negate(graph_.multiply(hump, t))}};
  }

  // value_at(0 or 1 for the end, whether the slope is wanted).
  template <class ValueAt>
  Id blend(const CubicCell& cell, const ValueAt& value_at) {
    Id sum = graph_.constant(0);
    for (const std::size_t end : {0U, 1U}) {
      sum = graph_.add(sum, graph_.multiply(cell.of_values.at(end), value_at(static_cast<double>(end), 0U)));
      sum = graph_.add(sum, graph_.multiply(cell.of_slopes.at(end), value_at(static_cast<double>(end), 1U)));
    }
    return sum;
  }

  Id cubic(Id x, Id y) {
    const CubicCell row = cubic_cell(0, x);
    if (dimensions_ == 1)
      return blend(row, [&](double i, std::size_t slope) { return element(lists_[slope], row.first, i); });
    const CubicCell column = cubic_cell(1, y);
    const Id position = graph_.add(graph_.multiply(row.first, graph_.constant(row_length())), column.first);
    return blend(row, [&](double i, std::size_t in_x) {
      return blend(column, [&](double j, std::size_t in_y) {
        return element(lists_[in_x + 2 * in_y], position, i * row_length() + j);
      });
    });
  }

  Graph& graph_;
  Scope& scope_;
  const Call& call_;
  Interpolation method_;
  std::size_t dimensions_;
  std::vector<Id> lists_;
};

}  // namespace

Array interpolate(Graph& graph, Scope& scope, const Call& call, Interpolation method) {
  return Lookup(graph, scope, call, method).at_points();
}

}  // namespace gnmpc::expression
