#pragma once

#include <cstdint>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "expression/array.hpp"
#include "problem/document/place.hpp"

namespace gnmpc::problem {

using expression::Shape;

// A TOML value that keeps the order of its keys and knows where it was written.
struct Value {
  enum class Kind : std::uint8_t { kTable, kArray, kString, kInteger, kFloat, kBoolean };

  Kind kind = Kind::kTable;
  std::vector<Value> items;  // of a table or an array
  std::string text;
  double number = 0;         // of an integer too
  std::int64_t integer = 0;  // of a boolean too
  Place place;

  std::string key;  // in the table that holds it
  Place key_place;
  // What messages call it: "[mpc]", "[mpc] horizon" or "[states] x.min". An array's items share its label.
  std::shared_ptr<const std::string> shared_label;

  [[nodiscard]] bool is_table() const { return kind == Kind::kTable; }
  [[nodiscard]] bool is_array() const { return kind == Kind::kArray; }
  [[nodiscard]] bool is_string() const { return kind == Kind::kString; }
  [[nodiscard]] bool is_number() const { return kind == Kind::kInteger || kind == Kind::kFloat; }
  [[nodiscard]] std::string_view label() const { return shared_label ? *shared_label : key; }

  // Null if this is not a table or lacks the key.
  [[nodiscard]] const Value* find(std::string_view name) const;
  Value* find(std::string_view name);
};

// Whether the entry is written as a [section], given the dotted name of the section that holds it.
bool is_section(const Value& entry, std::string_view parent);
void assign_labels(Value& root);

// A number, vector or matrix, in the place of `like`.
Value numbers_value(const Value& like, const Shape& shape, std::span<const double> numbers);

}  // namespace gnmpc::problem
