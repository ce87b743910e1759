#include "problem/document/toml_screening.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "expression/characters.hpp"
#include "problem/limits.hpp"

namespace gnmpc::problem {
namespace {

// The length of the string that opens `text`. If it is left open, the parser will say so.
std::size_t string_length(std::string_view text) {
  const char quote = text.front();
  const std::string triple(3, quote);
  const bool multiline = text.starts_with(triple);
  for (std::size_t i = multiline ? 3 : 1; i < text.size(); ++i) {
    if (quote == '"' && text[i] == '\\') {
      ++i;
    } else if (!multiline && (text[i] == quote || text[i] == '\n')) {
      return i + 1;
    } else if (multiline && text.substr(i).starts_with(triple)) {
      return std::min(text.find_first_not_of(quote, i), text.size());
    }
  }
  return text.size();
}

// A string, a comment, a word or a single character.
std::string_view next_piece(std::string_view text) {
  if (text.front() == '"' || text.front() == '\'') return text.substr(0, string_length(text));
  if (text.front() == '#') return text.substr(0, text.find('\n'));
  return text.substr(0, std::max<std::size_t>(expression::end_of_word(text, 0), 1));
}

bool needs_quotes(std::string_view piece, std::string_view following) {
  if (!expression::is_name(piece) || expression::count_characters(piece) == piece.size()) return false;
  const std::size_t next = following.find_first_not_of(" \t");
  return next != std::string_view::npos &&
         std::string_view("=.]").find(following[next]) != std::string_view::npos;
}

// Counts enough of the structure to bound the depth and the size of the parsed tree.
class Measure {
 public:
  // The limit that this character exceeds, if any.
  std::string exceeded_by(char c) {
    if (c == '[' || c == '{') ++brackets_;
    if ((c == ']' || c == '}') && brackets_ > 0) --brackets_;
    if (c == '.') ++dots_;
    if (c == '=' || c == ',' || c == '\n') dots_ = 0;
    if (c == '=' || c == ',' || c == '[' || dots_ > 1) ++values_;
    if (std::max(brackets_, dots_) > kMaxTomlDepth) {
      return fmt::format("keys or brackets are nested more than {} deep", kMaxTomlDepth);
    }
    if (values_ > kMaxTomlValues) return fmt::format("the file has more than {} values", kMaxTomlValues);
    return {};
  }

 private:
  std::size_t brackets_ = 0;
  std::size_t dots_ = 0;
  std::size_t values_ = 0;
};

}  // namespace

Position ScreenedToml::original(Position position) const {
  const auto first = std::lower_bound(added_quotes.begin(), added_quotes.end(), Position{position.line, 0});
  const auto last = std::lower_bound(first, added_quotes.end(), position);
  return {position.line, position.column - static_cast<std::uint32_t>(last - first)};
}

ScreenedToml screen_toml(std::string_view text, const std::shared_ptr<const Origin>& origin) {
  ScreenedToml screened;
  Position position;
  const auto append = [&](std::string_view piece) {
    screened.text += piece;
    for (const char c : piece) {
      if (!expression::is_continuation_byte(c)) ++position.column;
      if (c == '\n') position = {position.line + 1, 1};
    }
  };
  const auto add_quote = [&] {
    screened.added_quotes.push_back(position);
    append("\"");
  };
  Measure measure;
  while (!text.empty()) {
    const std::string_view piece = next_piece(text);
    text.remove_prefix(piece.size());
    if (const std::string limit = piece.size() == 1 ? measure.exceeded_by(piece[0]) : ""; !limit.empty()) {
      fail_at(Place{origin, screened.original(position), {}}, limit);
    }
    const bool quoted = needs_quotes(piece, text);
    if (quoted) add_quote();
    append(piece);
    if (quoted) add_quote();
  }
  return screened;
}

}  // namespace gnmpc::problem
