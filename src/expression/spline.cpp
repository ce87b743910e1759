#include "expression/spline.hpp"

namespace gnmpc::expression {
namespace {

// With spacings h and secants d, a continuous curvature at knot i is (de Boor 2001, chapter IV)
//
//   hᵢ mᵢ₋₁ + 2 (hᵢ₋₁ + hᵢ) mᵢ + hᵢ₋₁ mᵢ₊₁ = 3 (hᵢ dᵢ₋₁ + hᵢ₋₁ dᵢ).
class SlopeEquations {
 public:
  SlopeEquations(Graph& graph, const std::vector<Id>& knots) : graph_(graph) {
    for (std::size_t i = 1; i < knots.size(); ++i) h_.push_back(graph.subtract(knots[i], knots[i - 1]));
    const std::size_t last = h_.size() - 1;
    const Id zero = graph.constant(0);
    const Id one = graph.constant(1);
    if (last == 0) return;
    // A parabola's slopes at an interval's ends have the secant as their mean.
    rows_.push_back(last == 1 ? Row{zero, one, one} : Row{zero, h_[1], graph.add(h_[0], h_[1])});
    for (std::size_t i = 1; i <= last; ++i)
      rows_.push_back({h_[i], times(2, graph.add(h_[i - 1], h_[i])), h_[i - 1]});
    rows_.push_back(last == 1 ? Row{one, one, zero}
                              : Row{graph.add(h_[last], h_[last - 1]), h_[last - 1], zero});
    for (std::size_t i = 1; i < rows_.size(); ++i) {
      rows_[i].lower = graph.divide(rows_[i].lower, rows_[i - 1].diagonal);
      rows_[i].diagonal =
          graph.subtract(rows_[i].diagonal, graph.multiply(rows_[i].lower, rows_[i - 1].upper));
    }
  }

  std::vector<Id> solve(const std::vector<Id>& values) {
    std::vector<Id> d;
    for (std::size_t i = 0; i < h_.size(); ++i)
      d.push_back(graph_.divide(graph_.subtract(values[i + 1], values[i]), h_[i]));
    const std::size_t last = h_.size() - 1;
    if (last == 0) return {d[0], d[0]};
    std::vector<Id> m = {at_end(d, 0, 1)};
    for (std::size_t i = 1; i <= last; ++i)
      m.push_back(times(3, graph_.add(graph_.multiply(h_[i], d[i - 1]), graph_.multiply(h_[i - 1], d[i]))));
    m.push_back(at_end(d, last, last - 1));
    for (std::size_t i = 1; i < m.size(); ++i)
      m[i] = graph_.subtract(m[i], graph_.multiply(rows_[i].lower, m[i - 1]));
    for (std::size_t i = m.size(); i-- > 0;) {
      if (i + 1 < m.size()) m[i] = graph_.subtract(m[i], graph_.multiply(rows_[i].upper, m[i + 1]));
      m[i] = graph_.divide(m[i], rows_[i].diagonal);
    }
    return m;
  }

 private:
  // Of the tridiagonal matrix, and then of its LU factors.
  struct Row {
    Id lower, diagonal, upper;
  };

  Id times(double factor, Id value) { return graph_.multiply(graph_.constant(factor), value); }

  // The right-hand side for one cubic over the outer interval and the inner one beside it.
  Id at_end(const std::vector<Id>& d, std::size_t outer, std::size_t inner) {
    if (h_.size() == 2) return times(2, d[outer]);
    const Id width = graph_.add(h_[outer], h_[inner]);
    const Id weight = graph_.multiply(graph_.add(h_[outer], times(2, width)), h_[inner]);
    const Id of_inner = graph_.multiply(graph_.multiply(h_[outer], h_[outer]), d[inner]);
    return graph_.divide(graph_.add(graph_.multiply(weight, d[outer]), of_inner), width);
  }

  Graph& graph_;
  std::vector<Id> h_;
  std::vector<Row> rows_;
};

}  // namespace

std::vector<Id> spline_slopes(Graph& graph, const std::vector<Id>& knots, const std::vector<Id>& values,
                              std::size_t stride) {
  SlopeEquations equations(graph, knots);
  std::vector<Id> slopes(values.size());
  std::vector<Id> line(knots.size());
  for (std::size_t number = 0; number < values.size() / knots.size(); ++number) {
    const std::size_t first = stride == 1 ? number * knots.size() : number;
    for (std::size_t i = 0; i < line.size(); ++i) line[i] = values[first + i * stride];
    for (std::size_t i = 0; const Id slope : equations.solve(line)) slopes[first + i++ * stride] = slope;
  }
  return slopes;
}

}  // namespace gnmpc::expression
