#include "expression/characters.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace gnmpc::expression {
namespace {

// Unicode without its blocks of punctuation and symbols, so that "a×b" and "x²" are not names.
constexpr std::array<std::pair<char32_t, char32_t>, 14> kWordCharacters = {{
    {'a', 'z'},
    {'A', 'Z'},
    {'0', '9'},
    {'_', '_'},
    {0xB5, 0xB5},  // micro
    {0xC0, 0xD6},
    {0xD8, 0xF6},
    {0xF8, 0x1FFF},
    {0x2080, 0x209C},  // subscripts
    {0x2100, 0x214F},  // letterlike symbols
    {0x2206, 0x2206},  // the increment, which keyboards give for a delta
    {0x3040, 0xD7FF},
    {0x1D400, 0x1D7FF},  // mathematical letters
    {0x20000, 0x3FFFF},
}};

bool is_word_character(char32_t code) {
  return std::ranges::any_of(kWordCharacters,
                             [&](const auto& range) { return range.first <= code && code <= range.second; });
}

}  // namespace

Character character_at(std::string_view text, std::size_t offset) {
  if (offset >= text.size()) return {};
  const auto lead = static_cast<unsigned char>(text[offset]);
  if (lead < 0x80) return {lead, 1};
  if (lead < 0xC2 || lead > 0xF4) return {};
  std::size_t bytes = 2;
  if (lead >= 0xE0) bytes = lead >= 0xF0 ? 4 : 3;
  if (offset + bytes > text.size()) return {};
  char32_t code = lead & (0x7FU >> bytes);
  for (const char c : text.substr(offset + 1, bytes - 1)) {
    if (!is_continuation_byte(c)) return {};
    code = (code << 6U) | (static_cast<unsigned char>(c) & 0x3FU);
  }
  const bool overlong = (bytes == 3 && code < 0x800) || (bytes == 4 && code < 0x10000);
  const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
  if (overlong || surrogate || code > 0x10FFFF) return {};
  return {code, bytes};
}

void append_character(std::string& text, char32_t code) {
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  unsigned following = 1;
  if (code >= 0x800) following = code >= 0x10000 ? 3 : 2;
  text += static_cast<char>((0xFF80U >> following) | (code >> (6 * following)));
  while (following-- > 0) text += static_cast<char>(0x80U | ((code >> (6 * following)) & 0x3FU));
}

std::size_t count_characters(std::string_view text) {
  return text.size() - static_cast<std::size_t>(std::ranges::count_if(text, is_continuation_byte));
}

std::size_t end_of_word(std::string_view text, std::size_t offset) {
  while (true) {
    const Character next = character_at(text, offset);
    if (!is_word_character(next.code)) return offset;
    offset += next.bytes;
  }
}

bool is_name(std::string_view text) {
  return !text.empty() && !is_digit(text.front()) && end_of_word(text, 0) == text.size();
}

}  // namespace gnmpc::expression
