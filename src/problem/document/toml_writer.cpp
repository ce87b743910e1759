#include "problem/document/toml_writer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "expression/characters.hpp"
#include "problem/text/decoding.hpp"

namespace gnmpc::problem {
namespace {

constexpr std::size_t kLineWidth = 100;

std::string format_string(std::string_view text) {
  std::string result = "\"";
  while (!text.empty()) {
    const auto [code, bytes] = expression::character_at(text, 0);
    if (code == '"' || code == '\\') {
      result += {'\\', static_cast<char>(code)};
    } else if (code == '\n') {
      result += "\\n";
    } else if (code < ' ' || code == 0x7F || !survives_decoding(code)) {
      result += fmt::format("\\u{:04X}", static_cast<unsigned>(code));
    } else {
      result += text.substr(0, bytes);
    }
    text.remove_prefix(std::max<std::size_t>(bytes, 1));
  }
  return result + '"';
}

std::string format_key(std::string_view key) {
  const bool is_ascii = expression::count_characters(key) == key.size();
  return is_ascii && expression::is_name(key) ? std::string(key) : format_string(key);
}

std::string format_float(double number) {
  std::string text = fmt::format("{}", number);  // the shortest that reads back the same
  if (std::isfinite(number) && text.find_first_of(".e") == std::string::npos) text += ".0";
  return text;
}

// On one line if that is short; else one row of a matrix a line, or as many numbers as fit.
std::string format_array(const std::vector<std::string>& items, bool of_rows) {
  std::string line;
  for (const std::string& item : items) line += (line.empty() ? "" : ", ") + item;
  if (line.size() <= kLineWidth) return "[" + line + "]";
  std::string text = "[";
  std::size_t used = kLineWidth;
  for (const std::string& item : items) {
    const bool breaks = of_rows || used + item.size() + 2 > kLineWidth;
    text += (breaks ? "\n  " : " ") + item + ",";
    used = (breaks ? 1 : used) + item.size() + 2;
  }
  return text + "\n]";
}

std::string format_value(const Value& value) {
  switch (value.kind) {
    case Value::Kind::kString:
      return format_string(value.text);
    case Value::Kind::kInteger:
      return std::to_string(value.integer);
    case Value::Kind::kFloat:
      return format_float(value.number);
    case Value::Kind::kBoolean:
      return value.integer != 0 ? "true" : "false";
    case Value::Kind::kArray: {
      std::vector<std::string> items;
      for (const Value& item : value.items) items.push_back(format_value(item));
      return format_array(items, !items.empty() && value.items.front().is_array());
    }
    case Value::Kind::kTable:
      break;
  }
  std::string text;
  for (const Value& entry : value.items) {
    text += fmt::format("{}{} = {}", text.empty() ? "{ " : ", ", format_key(entry.key), format_value(entry));
  }
  return text.empty() ? "{}" : text + " }";
}

void append_section(std::string& text, const Value& section, const std::string& name) {
  if (!name.empty()) text += fmt::format("\n[{}]\n", name);
  for (const Value& entry : section.items) {
    if (!is_section(entry, name))
      text += fmt::format("{} = {}\n", format_key(entry.key), format_value(entry));
  }
  for (const Value& entry : section.items) {
    if (is_section(entry, name))
      append_section(text, entry, (name.empty() ? "" : name + ".") + format_key(entry.key));
  }
}

}  // namespace

std::string format_toml(const Value& root) {
  std::string text;
  append_section(text, root, "");
  return text;
}

}  // namespace gnmpc::problem
