#include "expression/tokens.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "expression/characters.hpp"

namespace gnmpc::expression {
namespace {

// Longer symbols come before their prefixes.
constexpr std::array<std::string_view, 19> kSymbols = {"**", "<=", ">=", "==", "!=", "+", "-", "*", "/", "^",
                                                       "@",  "<",  ">",  "(",  ")",  "[", "]", ",", ":"};

struct ForeignSymbol {
  std::string_view text;
  std::string_view hint;
};

constexpr std::array<ForeignSymbol, 12> kForeignSymbols = {{
    {"=", "a comparison is written ==, <= or >="},
    {"≤", "write <="},
    {"≥", "write >="},
    {"×", "write *"},
    {"·", "write *"},
    {"–", "write -"},
    {"²", "write ^2"},
    {"³", "write ^3"},
    {"'", "write transpose(A)"},
    {";", "a matrix is written [[a, b], [c, d]]"},
    {"&", "write 'and' to require both of two conditions"},
    {"|", "write 'or' for either of two conditions, and abs(x) for a magnitude"},
}};

Token read_number(std::string_view text, std::size_t begin) {
  Token token{.kind = Token::Kind::kNumber};
  const auto [stop, error] = std::from_chars(text.data() + begin, text.data() + text.size(), token.number);
  const auto end = static_cast<std::size_t>(stop - text.data());
  token.span = {begin, end_of_word(text, end)};
  token.text = text.substr(begin, token.span.end - begin);
  if (token.span.end != end) {
    throw Mistake(fmt::format("'{}' is neither a number nor a name", token.text), "a product needs a *",
                  token.span);
  }
  if (error != std::errc{})
    throw Mistake(fmt::format("the number {} is out of range", token.text), "", token.span);
  return token;
}

[[noreturn]] void reject_character(std::string_view text, std::size_t offset) {
  const Character character = character_at(text, offset);
  const std::string_view found = text.substr(offset, std::max<std::size_t>(character.bytes, 1));
  const Span span{offset, offset + found.size()};
  for (const ForeignSymbol& symbol : kForeignSymbols) {
    if (symbol.text == found)
      throw Mistake(fmt::format("unexpected '{}'", found), std::string(symbol.hint), span);
  }
  if (character.code > ' ' && character.code <= '~')
    throw Mistake(fmt::format("unexpected '{}'", found), "", span);
  throw Mistake(fmt::format("unexpected character U+{:04X}", static_cast<unsigned>(character.code)), "",
                span);
}

}  // namespace

Token read_token(std::string_view text, std::size_t offset) {
  const std::size_t begin = text.find_first_not_of(" \t\r\n", offset);
  if (begin == std::string_view::npos) return {.span = {offset, offset}};
  const std::string_view rest = text.substr(begin);
  if (is_digit(rest[0]) || (rest[0] == '.' && rest.size() > 1 && is_digit(rest[1]))) {
    return read_number(text, begin);
  }
  if (const std::size_t length = end_of_word(rest, 0); length > 0) {
    return {Token::Kind::kName, rest.substr(0, length), {begin, begin + length}};
  }
  for (const std::string_view symbol : kSymbols) {
    if (rest.starts_with(symbol)) return {Token::Kind::kSymbol, symbol, {begin, begin + symbol.size()}};
  }
  reject_character(text, begin);
}

}  // namespace gnmpc::expression
