#include "expression/array.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "expression/mistake.hpp"

namespace gnmpc::expression {
namespace {

// A scalar is 1x1, and a vector is one row.
int rows(const Shape& shape) { return shape.size() == 2 ? shape.front() : 1; }
int columns(const Shape& shape) { return shape.empty() ? 1 : shape.back(); }

Id element_at(const Array& array, int row, int column, int width) {
  const int position = row * width + column;
  return array.elements[static_cast<std::size_t>(position)];
}

Shape without_ones(Shape shape) {
  std::erase(shape, 1);
  return shape;
}

int checked_position(int index, int length) {
  if (index >= -length && index < length) return index < 0 ? index + length : index;
  throw Mistake(fmt::format("the index {} is out of range for a length of {}", index, length),
                length > 0 ? fmt::format("indices run from 0 to {}", length - 1) : "");
}

std::vector<int> slice_positions(const Slice& slice, int length) {
  const int step = slice.step.value_or(1);
  if (step == 0) throw Mistake("the step of a slice cannot be 0");
  const int lowest = step > 0 ? 0 : -1;
  const int highest = lowest + length;
  const auto clip = [&](int index) {
    return std::clamp(index < 0 ? index + length : index, lowest, highest);
  };
  int position = step > 0 ? lowest : highest;
  int stop = step > 0 ? highest : lowest;
  if (slice.start) position = clip(*slice.start);
  if (slice.stop) stop = clip(*slice.stop);
  std::vector<int> chosen;
  for (; step > 0 ? position < stop : position > stop; position += step) chosen.push_back(position);
  return chosen;
}

std::vector<int> positions(const Subscript& subscript, int length) {
  if (const auto* index = std::get_if<int>(&subscript)) return {checked_position(*index, length)};
  if (const auto* slice = std::get_if<Slice>(&subscript)) return slice_positions(*slice, length);
  std::vector<int> chosen = std::get<std::vector<int>>(subscript);
  for (int& index : chosen) index = checked_position(index, length);
  return chosen;
}

}  // namespace

std::size_t element_count(const Shape& shape) {
  const auto height = static_cast<std::size_t>(rows(shape));
  const auto width = static_cast<std::size_t>(columns(shape));
  if (std::max({height, width, height * width}) > kMaxElements) {
    throw Mistake(fmt::format("{} is too large", describe(shape)),
                  fmt::format("the limit is {} elements", kMaxElements));
  }
  return height * width;
}

std::string describe(const Shape& shape) {
  if (shape.empty()) return "a scalar";
  if (shape.size() == 1) return fmt::format("a vector of {}", shape[0]);
  return fmt::format("a {}x{} matrix", shape[0], shape[1]);
}

std::string element_name(std::string_view name, const Shape& shape, std::size_t element) {
  if (shape.empty()) return std::string(name);
  if (shape.size() == 1) return fmt::format("{}[{}]", name, element);
  const auto width = static_cast<std::size_t>(shape[1]);
  return fmt::format("{}[{}, {}]", name, element / width, element % width);
}

Shape common_shape(std::span<const Array> arrays) {
  Shape common;
  for (const Array& array : arrays) {
    Shape longer = common.size() >= array.shape.size() ? common : array.shape;
    const Shape& shorter = common.size() >= array.shape.size() ? array.shape : common;
    auto merged = longer.rbegin();
    for (auto length = shorter.rbegin(); length != shorter.rend(); ++length, ++merged) {
      if (*merged == 1) *merged = *length;
      if (*length != 1 && *length != *merged) {
        throw Mistake(fmt::format("{} does not match {}", describe(common), describe(array.shape)));
      }
    }
    common = std::move(longer);
  }
  return common;
}

Array broadcast(const Array& array, const Shape& shape) {
  if (array.shape == shape) return array;
  Array result{shape, {}};
  result.elements.reserve(element_count(shape));
  const int height = rows(array.shape);
  const int width = columns(array.shape);
  for (int row = 0; row < rows(shape); ++row) {
    for (int column = 0; column < columns(shape); ++column) {
      result.elements.push_back(element_at(array, row % height, column % width, width));
    }
  }
  return result;
}

std::optional<Array> fit(const Array& array, const Shape& shape) {
  if (array.elements.size() == 1) return broadcast(scalar(array.elements[0]), shape);
  if (without_ones(array.shape) == without_ones(shape)) return Array{shape, array.elements};
  return std::nullopt;
}

Array apply_elementwise(Graph& graph, Op op, std::span<const Array> operands) {
  return map_elements(operands, [&](Id a, Id b, Id c) { return graph.apply(op, a, b, c); });
}

Array map_elements(std::span<const Array> operands, const std::function<Id(Id, Id, Id)>& apply) {
  Array result{common_shape(operands), {}};
  const std::size_t count = element_count(result.shape);
  std::array<Array, 3> full;
  for (std::size_t k = 0; k < operands.size(); ++k) full.at(k) = broadcast(operands[k], result.shape);
  for (std::size_t i = 0; i < count; ++i) {
    const auto operand = [&](std::size_t k) {
      return k < operands.size() ? full.at(k).elements[i] : kNoNode;
    };
    result.elements.push_back(apply(operand(0), operand(1), operand(2)));
  }
  return result;
}

Array matrix_product(Graph& graph, const Array& left, const Array& right) {
  // On the right a vector is a column. A scalar passes for a vector of 1.
  const int inner = columns(left.shape);
  if (inner != (right.shape.empty() ? 1 : right.shape.front())) {
    throw Mistake(fmt::format("cannot multiply {} by {}", describe(left.shape), describe(right.shape)),
                  left.shape.empty() || right.shape.empty() ? "scale with *" : "the inner sizes must agree");
  }
  const int width = right.shape.size() == 2 ? right.shape.back() : 1;
  Array result;
  if (left.shape.size() == 2) result.shape.push_back(rows(left.shape));
  if (right.shape.size() == 2) result.shape.push_back(width);
  if (element_count(result.shape) * static_cast<std::size_t>(inner) > kMaxProducts) {
    throw Mistake(fmt::format("this matrix product takes more than {} multiplications", kMaxProducts));
  }
  for (int row = 0; row < rows(left.shape); ++row) {
    for (int column = 0; column < width; ++column) {
      Id sum = graph.constant(0);
      for (int k = 0; k < inner; ++k) {
        sum = graph.add(sum,
                        graph.multiply(element_at(left, row, k, inner), element_at(right, k, column, width)));
      }
      result.elements.push_back(sum);
    }
  }
  return result;
}

Array stack(std::span<const Array> items) {
  Array result{{static_cast<int>(items.size())}, {}};
  // Beside a scalar, a vector of 1 is one too.
  const bool of_scalars = std::ranges::any_of(items, [](const Array& item) { return item.shape.empty(); });
  if (!of_scalars && !items.empty()) result.shape.push_back(columns(items.front().shape));
  result.elements.reserve(element_count(result.shape));
  for (const Array& item : items) {
    if (item.shape.size() == 2) throw Mistake("an array cannot have more than two dimensions");
    if (of_scalars && item.elements.size() != 1) {
      throw Mistake(fmt::format("the list mixes a scalar with {}", describe(item.shape)),
                    "concat(a, b) joins scalars and vectors");
    }
    if (!of_scalars && item.shape != items.front().shape) {
      throw Mistake(fmt::format("the rows have different lengths, {} and {}", result.shape[1], item.shape[0]),
                    "concat(a, b) joins vectors end to end");
    }
    result.elements.insert(result.elements.end(), item.elements.begin(), item.elements.end());
  }
  return result;
}

Array select(const Array& array, std::span<const Subscript> subscripts) {
  const Shape shape = array.shape.empty() ? Shape{1} : array.shape;
  if (subscripts.size() > shape.size()) {
    throw Mistake(fmt::format("{} indices are too many for {}", subscripts.size(), describe(array.shape)));
  }
  const auto is_list = [](const Subscript& one) { return std::holds_alternative<std::vector<int>>(one); };
  if (std::ranges::count_if(subscripts, is_list) > 1) throw Mistake("only one index may be a list");

  Array result;
  std::array<std::vector<int>, 2> chosen = {{{0}, {0}}};  // rows and columns
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const Subscript subscript = axis < subscripts.size() ? subscripts[axis] : Slice{};
    std::vector<int>& along = chosen.at(axis + 2 - shape.size());
    along = positions(subscript, shape[axis]);
    if (!std::holds_alternative<int>(subscript)) result.shape.push_back(static_cast<int>(along.size()));
  }
  result.elements.reserve(element_count(result.shape));
  for (const int row : chosen[0]) {
    for (const int column : chosen[1])
      result.elements.push_back(element_at(array, row, column, shape.back()));
  }
  return result;
}

}  // namespace gnmpc::expression
