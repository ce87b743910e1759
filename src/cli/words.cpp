#include "cli/words.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <optional>

#include "gnmpc/error.hpp"

namespace gnmpc::cli {
namespace {

std::optional<double> to_number(std::string_view text) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  while (text.ends_with(' ')) text.remove_suffix(1);
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

}  // namespace

bool is_number(std::string_view text) { return to_number(text).has_value(); }

std::vector<double> parse_numbers(std::string_view list, std::string_view flag) {
  std::vector<double> numbers;
  for (std::size_t begin = 0; begin <= list.size();) {
    const std::string_view entry = list.substr(begin, list.find(',', begin) - begin);
    const std::optional<double> number = to_number(entry);
    if (!number) {
      throw InputError(
          fmt::format("{}: '{}' is not a number; {}", flag, entry,
                      entry.ends_with('%') ? "1% is written 0.01" : "write the list as in 1,-2.5,3e4"));
    }
    numbers.push_back(*number);
    begin += entry.size() + 1;
  }
  return numbers;
}

std::string shell_word(std::string_view text) {
  const auto plain = [](char character) {
    return std::isalnum(static_cast<unsigned char>(character)) != 0 ||
           std::string_view("+,-./:=_").find(character) != std::string_view::npos;
  };
  if (!text.empty() && std::all_of(text.begin(), text.end(), plain)) return std::string(text);

  std::string quoted = "'";
  for (const char character : text) quoted += character == '\'' ? "'\\''" : std::string(1, character);
  return quoted + '\'';
}

}  // namespace gnmpc::cli
