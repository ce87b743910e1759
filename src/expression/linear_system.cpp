#include "expression/linear_system.hpp"

namespace gnmpc::expression {
namespace {

// Cramer's rule needs no pivot, and for two unknowns it is as accurate (Higham 2002, section 1.10).
Rows solve_pair(Graph& graph, const Rows& a, Rows b) {
  const auto cross = [&graph](Id p, Id q, Id r, Id s) {
    const Id first = graph.multiply(p, q);
    return graph.subtract(first, graph.multiply(r, s));
  };
  const Id determinant = cross(a[0][0], a[1][1], a[0][1], a[1][0]);
  for (std::size_t j = 0; j < b[0].size(); ++j) {
    const Id first = cross(b[0][j], a[1][1], a[0][1], b[1][j]);
    b[1][j] = graph.divide(cross(a[0][0], b[1][j], b[0][j], a[1][0]), determinant);
    b[0][j] = graph.divide(first, determinant);
  }
  return b;
}

// Row k gets the larger entry of column k. The result does not depend on the choice, so it is no kink.
void pivot(Graph& graph, std::vector<Id>& row, std::vector<Id>& other, std::size_t k) {
  if (graph.is_constant(other[k], 0)) return;
  const Id exchanged =
      graph.is_constant(row[k], 0) ? graph.constant(1) : graph.apply(Op::kOutweighs, other[k], row[k]);
  for (std::size_t j = k; j < row.size(); ++j) {
    const Id kept = row[j];
    row[j] = graph.apply(Op::kIf, exchanged, other[j], kept);
    other[j] = graph.apply(Op::kIf, exchanged, kept, other[j]);
  }
}

}  // namespace

Rows solve_linear(Graph& graph, Rows a, Rows b) {
  const std::size_t n = a.size();
  if (n == 2) return solve_pair(graph, a, std::move(b));
  for (std::size_t i = 0; i < n; ++i) a[i].insert(a[i].end(), b[i].begin(), b[i].end());
  for (std::size_t k = 0; k < n; ++k) {
    for (std::size_t i = k + 1; i < n; ++i) pivot(graph, a[k], a[i], k);
    for (std::size_t i = k + 1; i < n; ++i) {
      const Id factor = graph.divide(a[i][k], a[k][k]);
      for (std::size_t j = k + 1; j < a[i].size(); ++j)
        a[i][j] = graph.subtract(a[i][j], graph.multiply(factor, a[k][j]));
    }
  }
  for (std::size_t k = n; k-- > 0;) {
    for (std::size_t column = 0; column < b[k].size(); ++column) {
      Id sum = a[k][n + column];
      for (std::size_t j = k + 1; j < n; ++j)
        sum = graph.subtract(sum, graph.multiply(a[k][j], b[j][column]));
      b[k][column] = graph.divide(sum, a[k][k]);
    }
  }
  return b;
}

}  // namespace gnmpc::expression
