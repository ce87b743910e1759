#pragma once

#include <cstdint>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "problem/document/value.hpp"

// Values read as the types that their keys call for. All throw an InputError that points at the value.
namespace gnmpc::problem {

constexpr int kFormat = 1;  // of problem and parameter files

using Words = std::initializer_list<std::string_view>;

// "<label> must be <wanted>, not <what it is>".
[[noreturn]] void reject(const Value& value, std::string_view wanted, std::string_view hint = {});

// The value must be a table with no other keys.
void check_keys(const Value& table, Words known);
const Value& required(const Value& table, std::string_view key);
// The table at a path such as {"mpc", "define"}, or an empty one.
const Value& table_at(const Value& root, Words path);
// Refuses a file that a later version wrote.
void check_format(const Value& root);

bool read_boolean(const Value& value);
const std::string& read_string(const Value& value);
const std::string& read_choice(const Value& value, Words choices);
double read_finite(const Value& value);
double read_positive(const Value& value);
std::int64_t read_integer(const Value& value, std::int64_t lowest, std::int64_t highest);
int read_count(const Value& value, int lowest, int highest);

struct Numbers {
  Shape shape;
  std::vector<double> values;  // row by row
};

enum class Infinity { kRefused, kAllowed };

// A number, a list of numbers, or a list of rows.
Numbers read_numbers(const Value& value, Infinity infinity = Infinity::kRefused);
// One per element of the shape. A single number stands for all, and a matrix may be one flat list.
std::vector<double> read_numbers_for(const Value& value, const Shape& shape,
                                     Infinity infinity = Infinity::kRefused);

}  // namespace gnmpc::problem
