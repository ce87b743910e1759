#include "expression/functions.hpp"

#include <fmt/core.h>

#include <array>

#include "expression/mistake.hpp"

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

struct ArrayFunction {
  std::string_view name;
  std::optional<std::size_t> arity;
  Array (*apply)(Graph&, Scope&, Arguments);
};

// The functions that do not work element by element. Those that do are in operation.cpp.
constexpr std::array kArrayFunctions = {
    ArrayFunction{"sum", 1, sum},
    ArrayFunction{"dot", 2, dot},
    ArrayFunction{"sumsq", 1, sumsq},
    ArrayFunction{"diag", 1, diag},
    ArrayFunction{"transpose", 1, transpose},
    ArrayFunction{"concat", std::nullopt, concat},
    ArrayFunction{"zeros", 1, zeros},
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
  return scope.call(call);
}

std::vector<std::string_view> function_names() {
  std::vector<std::string_view> names;
  for (auto op = static_cast<int>(Op::kIf); op <= static_cast<int>(Op::kMax); ++op) {
    names.push_back(describe(static_cast<Op>(op)).name);
  }
  for (const ArrayFunction& function : kArrayFunctions) names.push_back(function.name);
  return names;
}

}  // namespace gnmpc::expression
