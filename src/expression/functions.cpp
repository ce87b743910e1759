#include "expression/functions.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "expression/elementwise.hpp"
#include "expression/linear_system.hpp"
#include "expression/mistake.hpp"
#include "expression/tables.hpp"

namespace gnmpc::expression {
namespace {

using Arguments = std::span<const Array>;

Array as_vector(const Array& array) { return {{static_cast<int>(array.elements.size())}, array.elements}; }

Array sum(Graph& graph, Scope& /*scope*/, Arguments arguments) {
  Id total = graph.constant(0);
  for (const Id element : arguments[0].elements) total = graph.add(total, element);
  return scalar(total);
}

Array dot(Graph& graph, Scope& /*scope*/, Arguments arguments) {
  const Array& left = arguments[0];
  const Array& right = arguments[1];
  if (left.shape.size() == 2 || right.shape.size() == 2 || left.elements.size() != right.elements.size()) {
    throw Mistake(fmt::format("dot() takes two vectors of one length, not {} and {}", describe(left.shape),
                              describe(right.shape)),
                  "@ multiplies matrices, and * scales");
  }
  return matrix_product(graph, left, right);
}

Array sumsq(Graph& graph, Scope& /*scope*/, Arguments arguments) {
  const Array elements = as_vector(arguments[0]);
  return matrix_product(graph, elements, elements);
}

// A matrix from its diagonal, or the diagonal of a matrix.
Array diag(Graph& graph, Scope& /*scope*/, Arguments arguments) {
  const Array& array = arguments[0];
  Array result;
  if (array.shape.size() == 2) {
    const auto width = static_cast<std::size_t>(array.shape[1]);
    const auto length = std::min(static_cast<std::size_t>(array.shape[0]), width);
    for (std::size_t i = 0; i < length; ++i) result.elements.push_back(array.elements[i * (width + 1)]);
    return as_vector(result);
  }
  const std::size_t length = array.elements.size();
  result = broadcast(scalar(graph.constant(0)), Shape(2, static_cast<int>(length)));
  for (std::size_t i = 0; i < length; ++i) result.elements[i * (length + 1)] = array.elements[i];
  return result;
}

Array transpose(Graph& /*graph*/, Scope& /*scope*/, Arguments arguments) {
  const Array& array = arguments[0];
  if (array.shape.size() < 2) return array;
  Array result{{array.shape[1], array.shape[0]}, {}};
  const auto width = static_cast<std::size_t>(array.shape[1]);
  for (std::size_t column = 0; column < width; ++column) {
    for (std::size_t i = column; i < array.elements.size(); i += width)
      result.elements.push_back(array.elements[i]);
  }
  return result;
}

Array concat(Graph& /*graph*/, Scope& /*scope*/, Arguments arguments) {
  Array result;
  for (const Array& part : arguments) {
    if (part.shape.size() == 2) {
      throw Mistake(fmt::format("concat() joins scalars and vectors, not {}", describe(part.shape)));
    }
    result.elements.insert(result.elements.end(), part.elements.begin(), part.elements.end());
    result.shape = {static_cast<int>(result.elements.size())};
    element_count(result.shape);
  }
  return as_vector(result);
}

Array zeros(Graph& graph, Scope& scope, Arguments arguments) {
  const int length = whole_number(scope, arguments[0], "the length of zeros()");
  if (length < 0) throw Mistake(fmt::format("the length of zeros() cannot be {}", length));
  return broadcast(scalar(graph.constant(0)), {length});
}

Array norm(Graph& graph, Scope& scope, Arguments arguments) {
  if (arguments[0].elements.size() == 1) return scalar(graph.apply(Op::kAbs, arguments[0].elements[0]));
  return scalar(graph.apply(Op::kSqrt, sumsq(graph, scope, arguments).elements[0]));
}

// Of two vectors in a plane, the one component that it has.
Array cross(Graph& graph, Scope& /*scope*/, Arguments arguments) {
  const Shape& shape = arguments[0].shape;
  if (shape != arguments[1].shape || (shape != Shape{2} && shape != Shape{3})) {
    throw Mistake(fmt::format("cross() takes two vectors of 3, or two of 2, not {} and {}", describe(shape),
                              describe(arguments[1].shape)));
  }
  const auto component = [&](std::size_t i, std::size_t j) {
    const Id first = graph.multiply(arguments[0].elements[i], arguments[1].elements[j]);
    return graph.subtract(first, graph.multiply(arguments[0].elements[j], arguments[1].elements[i]));
  };
  return shape[0] == 2 ? scalar(component(0, 1))
                       : Array{shape, {component(1, 2), component(2, 0), component(0, 1)}};
}

Rows rows_of(const Array& array, std::size_t count) {
  Rows rows(count);
  for (std::size_t i = 0; i < array.elements.size(); ++i)
    rows[i / (array.elements.size() / count)].push_back(array.elements[i]);
  return rows;
}

// Its number of rows.
int require_square(const Array& matrix, std::string_view function) {
  if (matrix.elements.size() == 1) return 1;
  if (matrix.shape.size() != 2 || matrix.shape[0] != matrix.shape[1] || matrix.elements.empty())
    throw Mistake(fmt::format("{}() takes a square matrix, not {}", function, describe(matrix.shape)));
  if (static_cast<std::size_t>(matrix.shape[0]) > kMaxCoupled)
    throw Mistake(fmt::format("{}() takes at most {} rows, not {}", function, kMaxCoupled, matrix.shape[0]));
  return matrix.shape[0];
}

Array solve(Graph& graph, Scope& /*scope*/, Arguments arguments) {
  const int size = require_square(arguments[0], "solve");
  const Array& right = arguments[1];
  if ((right.shape.empty() ? 1 : right.shape[0]) != size || right.elements.empty()) {
    throw Mistake(
        fmt::format("solve() cannot solve {} for {}", describe(arguments[0].shape), describe(right.shape)),
        "the second argument needs an entry, or a row, for each row of the first");
  }
  const auto count = static_cast<std::size_t>(size);
  if (count * right.elements.size() > kMaxProducts)
    throw Mistake(fmt::format("this solve() takes more than {} multiplications", kMaxProducts));
  Array solution{right.shape, {}};
  for (const std::vector<Id>& row : solve_linear(graph, rows_of(arguments[0], count), rows_of(right, count)))
    solution.elements.insert(solution.elements.end(), row.begin(), row.end());
  return solution;
}

Array inv(Graph& graph, Scope& scope, Arguments arguments) {
  const Array ones = broadcast(scalar(graph.constant(1)), {require_square(arguments[0], "inv")});
  return {arguments[0].shape,
          solve(graph, scope, std::array{arguments[0], diag(graph, scope, {&ones, 1})}).elements};
}

struct ArrayFunction {
  std::string_view name;
  std::optional<std::size_t> arity;
  Array (*apply)(Graph&, Scope&, Arguments);
};

// The functions that do not work element by element.
constexpr std::array kArrayFunctions = {
    ArrayFunction{"sum", 1, sum},
    ArrayFunction{"dot", 2, dot},
    ArrayFunction{"sumsq", 1, sumsq},
    ArrayFunction{"diag", 1, diag},
    ArrayFunction{"transpose", 1, transpose},
    ArrayFunction{"concat", std::nullopt, concat},
    ArrayFunction{"zeros", 1, zeros},
    ArrayFunction{"norm", 1, norm},
    ArrayFunction{"cross", 2, cross},
    ArrayFunction{"solve", 2, solve},
    ArrayFunction{"inv", 1, inv},
};

struct CompositeFunction {
  std::string_view name;
  std::size_t arity;
  Id (*apply)(Graph&, Id, Id, Id);
};

// Those that do, and are not operations of their own in operation.cpp.
constexpr std::array kCompositeFunctions = {
    CompositeFunction{"sign", 1, [](Graph& graph, Id x, Id, Id) { return sign_of(graph, x); }},
    CompositeFunction{"floor", 1, [](Graph& graph, Id x, Id, Id) { return floor_of(graph, x); }},
    CompositeFunction{"ceil", 1, [](Graph& graph, Id x, Id, Id) { return ceiling_of(graph, x); }},
    CompositeFunction{"mod", 2, [](Graph& graph, Id x, Id divisor, Id) { return modulo(graph, x, divisor); }},
    CompositeFunction{"clip", 3, clipped},
    CompositeFunction{"and", 2, [](Graph& graph, Id a, Id b, Id) { return both(graph, a, b); }},
    CompositeFunction{"or", 2, [](Graph& graph, Id a, Id b, Id) { return either(graph, a, b); }},
    CompositeFunction{"not", 1, [](Graph& graph, Id a, Id, Id) { return negation(graph, a); }},
};

struct TableFunction {
  std::string_view name;
  std::size_t arity;
  Interpolation method;
};

constexpr std::array kTableFunctions = {
    TableFunction{"interp", 3, Interpolation::kLinear},
    TableFunction{"interp2", 5, Interpolation::kLinear},
    TableFunction{"spline", 3, Interpolation::kCubic},
    TableFunction{"spline2", 5, Interpolation::kCubic},
};

}  // namespace

Array call_function(Graph& graph, Scope& scope, const Call& call) {
  if (const std::optional<Op> op = find_function(call.name)) {
    require_arguments(call, describe(*op).arity);
    return apply_elementwise(graph, *op, call.arguments);
  }
  for (const ArrayFunction& function : kArrayFunctions) {
    if (function.name != call.name) continue;
    if (function.arity) require_arguments(call, *function.arity);
    return function.apply(graph, scope, call.arguments);
  }
  for (const CompositeFunction& function : kCompositeFunctions) {
    if (function.name != call.name) continue;
    require_arguments(call, function.arity);
    return map_elements(call.arguments, [&](Id a, Id b, Id c) { return function.apply(graph, a, b, c); });
  }
  for (const TableFunction& function : kTableFunctions) {
    if (function.name != call.name) continue;
    require_arguments(call, function.arity);
    return interpolate(graph, scope, call, function.method);
  }
  return scope.call(call);
}

bool is_elementwise(std::string_view function) {
  return find_function(function) ||
         std::ranges::count(kCompositeFunctions, function, &CompositeFunction::name) > 0;
}

std::vector<std::string_view> function_names() {
  std::vector<std::string_view> names;
  for (auto op = static_cast<int>(Op::kIf); op <= static_cast<int>(Op::kMax); ++op) {
    names.push_back(describe(static_cast<Op>(op)).name);
  }
  for (const ArrayFunction& function : kArrayFunctions) names.push_back(function.name);
  for (const CompositeFunction& function : kCompositeFunctions) names.push_back(function.name);
  for (const TableFunction& function : kTableFunctions) names.push_back(function.name);
  return names;
}

}  // namespace gnmpc::expression
