#include "problem/resolve/declarations.hpp"

#include <fmt/core.h>

#include "problem/document/fields.hpp"
#include "problem/limits.hpp"

namespace gnmpc::problem {
namespace {

using expression::element_count;
using expression::element_name;

struct Bounds {
  std::vector<double> min, max;
};

std::vector<double> read_bound(const Value* bound, const Shape& shape, double none) {
  std::vector<double> values(element_count(shape), none);
  if (bound != nullptr) values = read_numbers_for(*bound, shape, Infinity::kAllowed);
  for (const double value : values) {
    if (value == -none) fail_at(bound->place, fmt::format("{} cannot be {}", bound->label(), value));
  }
  return values;
}

Bounds read_bounds(const Value& entry, const Shape& shape) {
  Bounds bounds{read_bound(entry.find("min"), shape, -kInfinity),
                read_bound(entry.find("max"), shape, kInfinity)};
  for (std::size_t i = 0; i < bounds.min.size(); ++i) {
    if (bounds.min[i] <= bounds.max[i]) continue;
    // Point at a setting if one caused this.
    const Value& culprit = *entry.find(entry.find("max")->place.origin->is_file ? "min" : "max");
    fail_at(culprit.place, fmt::format("the min of '{}' is above its max: {} > {}",
                                       element_name(entry.key, shape, i), bounds.min[i], bounds.max[i]));
  }
  return bounds;
}

// The MPC reads it. A formula must wait until the names are declared.
void check_penalty(const Value& entry) {
  const Value* penalty = entry.find("penalty");
  if (penalty == nullptr) return;
  if (entry.find("min") == nullptr && entry.find("max") == nullptr) {
    fail_at(penalty->key_place, fmt::format("{} has a penalty but no bound", entry.label()),
            "add min or max, or remove the penalty");
  }
  if (!penalty->is_string()) read_positive(*penalty);
}

std::vector<Block> declare_quantities(const Value& table, Words keys, std::vector<Quantity>& quantities) {
  const std::size_t earlier = quantities.size();
  std::vector<Block> blocks;
  for (const Value& entry : table.items) {
    if (!entry.is_table()) reject(entry, "a table", "write {} or { min = 0, max = 1 }");
    check_keys(entry, keys);
    Block block{.entry = &entry, .start = quantities.size()};
    if (const Value* size = entry.find("size")) block.shape = {read_count(*size, 1, kMaxStates)};
    if (quantities.size() - earlier + block.size() > kMaxStates) {
      fail_at(entry.key_place, fmt::format("{} has more than {} elements", table.label(), kMaxStates));
    }
    const Bounds bounds = read_bounds(entry, block.shape);
    check_penalty(entry);
    const Value* unit = entry.find("unit");
    for (std::size_t i = 0; i < block.size(); ++i) {
      quantities.push_back({element_name(entry.key, block.shape, i),
                            unit != nullptr ? read_string(*unit) : "", bounds.min[i], bounds.max[i]});
    }
    blocks.push_back(std::move(block));
  }
  return blocks;
}

Shape read_shape(const Value& shape) {
  if (!shape.is_array()) return {read_count(shape, 1, kMaxParameters)};
  if (shape.items.size() > 2)
    fail_at(shape.place, fmt::format("{} has more than two dimensions", shape.label()));
  Shape lengths;
  for (const Value& length : shape.items) lengths.push_back(read_count(length, 1, kMaxParameters));
  return lengths;
}

}  // namespace

std::vector<Block> declare_states(const Value& table, std::vector<Quantity>& states) {
  return declare_quantities(table, {"min", "max", "penalty", "unit", "size"}, states);
}

std::vector<Block> declare_inputs(const Value& table, std::vector<Quantity>& inputs) {
  return declare_quantities(table, {"min", "max", "unit", "size"}, inputs);
}

void declare_parameters(const Value& root, Model& model) {
  for (const Value& entry : table_at(root, {"parameters"}).items) {
    if (entry.is_table()) check_keys(entry, {"value", "min", "max", "shape"});
    const Value& numbers = entry.is_table() ? required(entry, "value") : entry;
    const Value* given_shape = entry.find("shape");
    const Shape shape = given_shape != nullptr ? read_shape(*given_shape) : read_numbers(numbers).shape;
    std::size_t count = 1;
    for (const int length : shape) count *= static_cast<std::size_t>(length);
    if (model.parameters.size() + count > kMaxParameters) {
      fail_at(entry.key_place, fmt::format("[parameters] has more than {} elements", kMaxParameters));
    }
    const std::vector<double> values = read_numbers_for(numbers, shape);
    const Bounds bounds = read_bounds(entry, shape);
    for (std::size_t i = 0; i < count; ++i) {
      const Parameter parameter{element_name(entry.key, shape, i), values[i], bounds.min[i], bounds.max[i]};
      if (parameter.value < parameter.min || parameter.value > parameter.max) {
        fail_at(numbers.place, fmt::format("the value {} of '{}' is outside its bounds, {} to {}",
                                           parameter.value, parameter.name, parameter.min, parameter.max));
      }
      model.parameters.push_back(parameter);
    }
    model.parameter_blocks.push_back({entry.key, shape});
  }
}

}  // namespace gnmpc::problem
