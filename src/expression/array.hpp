#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "expression/graph.hpp"

// Scalars, vectors and matrices of graph nodes, with NumPy's rules. Wrong shapes throw Mistake.
namespace gnmpc::expression {

constexpr std::size_t kMaxElements = 250'000;
constexpr std::size_t kMaxProducts = 1'000'000;  // in one matrix product

// {} for a scalar, {n} for a vector, {rows, columns} for a matrix.
using Shape = std::vector<int>;

struct Array {
  Shape shape;
  std::vector<Id> elements;  // row by row
};

inline Array scalar(Id id) { return {{}, {id}}; }

// Throws if there are more than kMaxElements.
std::size_t element_count(const Shape& shape);
// "a scalar", "a vector of 3" or "a 2x3 matrix".
std::string describe(const Shape& shape);
// "x", "x[1]" or "x[0, 1]".
std::string element_name(std::string_view name, const Shape& shape, std::size_t element);

Shape common_shape(std::span<const Array> arrays);
// Repeats the array along the dimensions that it lacks. `shape` must come from common_shape.
Array broadcast(const Array& array, const Shape& shape);
// The array as the value of something with that shape: a single element is repeated, and a matrix
// of one row or column counts as a vector. Nothing if it does not fit.
std::optional<Array> fit(const Array& array, const Shape& shape);

// `apply` gets an element of each of up to three operands, and kNoNode for the rest.
Array map_elements(std::span<const Array> operands, const std::function<Id(Id, Id, Id)>& apply);
Array apply_elementwise(Graph& graph, Op op, std::span<const Array> operands);
Array matrix_product(Graph& graph, const Array& left, const Array& right);
// [a, b, ...]: a vector of scalars, or a matrix of rows.
Array stack(std::span<const Array> items);

struct Slice {
  std::optional<int> start, stop, step;
};
// One position, which drops the dimension; a list of positions; or a slice.
using Subscript = std::variant<int, std::vector<int>, Slice>;

Array select(const Array& array, std::span<const Subscript> subscripts);

}  // namespace gnmpc::expression
