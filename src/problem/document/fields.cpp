#include "problem/document/fields.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

std::string describe_value(const Value& value) {
  if (value.is_table()) return "a table";
  if (value.is_array()) return value.items.empty() ? "an empty array" : "an array";
  if (value.is_string()) return fmt::format("the text \"{}\"", value.text);
  if (value.kind == Value::Kind::kBoolean) return value.integer != 0 ? "true" : "false";
  return value.kind == Value::Kind::kInteger ? fmt::format("{}", value.integer)
                                             : fmt::format("{}", value.number);
}

double read_number(const Value& value, Infinity infinity) {
  if (!value.is_number() || std::isnan(value.number)) reject(value, "a number");
  if (infinity == Infinity::kRefused && std::isinf(value.number)) reject(value, "a finite number");
  return value.number;
}

}  // namespace

void reject(const Value& value, std::string_view wanted, std::string_view hint) {
  fail_at(value.place, fmt::format("{} must be {}, not {}", value.label(), wanted, describe_value(value)),
          hint);
}

void check_keys(const Value& table, Words known) {
  if (!table.is_table()) reject(table, "a table");
  for (const Value& entry : table.items) {
    if (std::ranges::find(known, entry.key) != known.end()) continue;
    fail_at(entry.key_place, fmt::format("unknown key '{}' in {}", entry.key, table.label()),
            suggest_or_list(entry.key, known));
  }
}

const Value& required(const Value& table, std::string_view key) {
  const Value* entry = table.find(key);
  if (entry == nullptr) fail_at(table.key_place, fmt::format("{} needs the key '{}'", table.label(), key));
  return *entry;
}

const Value& table_at(const Value& root, Words path) {
  static const Value empty;
  const Value* table = &root;
  for (const std::string_view key : path) {
    table = table->find(key);
    if (table == nullptr) return empty;
    if (!table->is_table()) reject(*table, "a table");
  }
  return *table;
}

void check_format(const Value& root) {
  const Value* format = root.find("format");
  if (format == nullptr) return;
  if (format->is_number() && format->number > kFormat) {
    fail_at(format->place,
            fmt::format("the file has format {}, and this gnmpc reads format {}", format->number, kFormat),
            "use a newer gnmpc");
  }
  if (!format->is_number() || format->number != kFormat) reject(*format, std::to_string(kFormat));
}

bool read_boolean(const Value& value) {
  if (value.kind != Value::Kind::kBoolean) reject(value, "true or false");
  return value.integer != 0;
}

const std::string& read_string(const Value& value) {
  if (!value.is_string()) reject(value, "text in quotes");
  return value.text;
}

const std::string& read_choice(const Value& value, Words choices) {
  const std::string& text = read_string(value);
  if (std::ranges::find(choices, text) == choices.end()) {
    fail_at(value.place, fmt::format("unknown {} '{}' in {}", value.key, text, value.label()),
            suggest_or_list(text, choices));
  }
  return text;
}

double read_finite(const Value& value) { return read_number(value, Infinity::kRefused); }

double read_positive(const Value& value) {
  if (read_finite(value) <= 0) reject(value, "above 0");
  return value.number;
}

std::int64_t read_integer(const Value& value, std::int64_t lowest, std::int64_t highest) {
  constexpr double kLargestExact = 0x1p53;
  const bool whole_float = value.kind == Value::Kind::kFloat && value.number == std::round(value.number) &&
                           std::abs(value.number) <= kLargestExact;
  const std::int64_t integer = whole_float ? static_cast<std::int64_t>(value.number) : value.integer;
  if ((value.kind != Value::Kind::kInteger && !whole_float) || integer < lowest || integer > highest) {
    reject(value, fmt::format("a whole number from {} to {}", lowest, highest));
  }
  return integer;
}

int read_count(const Value& value, int lowest, int highest) {
  return static_cast<int>(read_integer(value, lowest, highest));
}

Numbers read_numbers(const Value& value, Infinity infinity) {
  if (!value.is_array() || value.items.empty()) return {{}, {read_number(value, infinity)}};
  Numbers numbers{{static_cast<int>(value.items.size())}, {}};
  const std::size_t width = value.items.front().items.size();
  if (width > 0) numbers.shape.push_back(static_cast<int>(width));
  for (const Value& item : value.items) {
    if (width == 0) {
      numbers.values.push_back(read_number(item, infinity));
      continue;
    }
    if (!item.is_array() || item.items.size() != width) {
      fail_at(item.place, fmt::format("the rows of {} differ in length", value.label()),
              fmt::format("the first has {} numbers", width));
    }
    for (const Value& element : item.items) numbers.values.push_back(read_number(element, infinity));
  }
  return numbers;
}

std::vector<double> read_numbers_for(const Value& value, const Shape& shape, Infinity infinity) {
  Numbers numbers = read_numbers(value, infinity);
  const std::size_t count = expression::element_count(shape);
  if (numbers.shape.empty()) numbers.values.resize(count, value.number);
  if (numbers.values.size() != count || (numbers.shape.size() == 2 && numbers.shape != shape)) {
    fail_at(value.place, fmt::format("{} must be {}, not {}", value.label(), expression::describe(shape),
                                     expression::describe(numbers.shape)));
  }
  return std::move(numbers.values);
}

}  // namespace gnmpc::problem
