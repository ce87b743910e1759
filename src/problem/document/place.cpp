#include "problem/document/place.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "expression/characters.hpp"

namespace gnmpc::problem {
namespace {

std::size_t offset_of(std::string_view text, Position position) {
  std::size_t offset = 0;
  for (std::uint32_t line = 1; line < position.line; ++line) {
    const std::size_t end = text.find('\n', offset);
    if (end == std::string_view::npos) return text.size();
    offset = end + 1;
  }
  for (std::uint32_t column = 1; column < position.column && offset < text.size(); ++column) {
    offset += std::max<std::size_t>(expression::character_at(text, offset).bytes, 1);
  }
  return offset;
}

// How many bytes an escape takes in the file, and how many it stands for.
struct Escape {
  std::size_t written, meant;
};

Escape measure_escape(std::string_view text) {
  const std::size_t blank = std::min(text.find_first_not_of(" \t\n", 1), text.size());
  if (blank > 1) return {blank, 0};  // a continued line
  if (!text.starts_with("\\u") && !text.starts_with("\\U")) return {2, 1};
  const std::string_view digits = text.substr(2, text[1] == 'u' ? 4 : 8);
  std::uint32_t code = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), code, 16);
  std::string character;
  expression::append_character(character, code);
  return {2 + digits.size(), character.size()};
}

// Where the byte `wanted` of a string stands in `written`, which starts with the string's quotes.
std::size_t written_offset(std::string_view written, std::size_t wanted) {
  const bool has_escapes = written.starts_with('"');
  std::size_t offset = 0;  // a setting needs no quotes
  if (written.starts_with(R"(""")") || written.starts_with("'''")) {
    offset = written.substr(3).starts_with('\n') ? 4 : 3;
  } else if (has_escapes || written.starts_with('\'')) {
    offset = 1;
  }
  for (std::size_t meant = 0; offset < written.size();) {
    const Escape step =
        has_escapes && written[offset] == '\\' ? measure_escape(written.substr(offset)) : Escape{1, 1};
    meant += step.meant;
    if (meant > wanted) break;
    offset += step.written;
  }
  return offset;
}

}  // namespace

std::string to_string(const Place& place) {
  if (!place.origin->is_file) return place.origin->name;
  return fmt::format("{}:{}:{}", place.origin->name, place.begin.line, place.begin.column);
}

void fail_at(const Place& place, std::string_view cause, std::string_view hint) {
  const std::size_t begin = offset_of(place.origin->text, place.begin);
  fail_at(*place.origin, {begin, std::max(begin, offset_of(place.origin->text, place.end))}, cause, hint);
}

void fail_within(const Place& place, Span span, std::string_view cause, std::string_view hint) {
  const std::string_view text = place.origin->text;
  const std::size_t start = offset_of(text, place.begin);
  const std::string_view written = text.substr(start);
  fail_at(*place.origin,
          {start + written_offset(written, span.begin), start + written_offset(written, span.end)}, cause,
          hint);
}

}  // namespace gnmpc::problem
