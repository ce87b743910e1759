#include "problem/text/origin.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "expression/characters.hpp"
#include "gnmpc/error.hpp"

namespace gnmpc::problem {
namespace {

using expression::count_characters;
using expression::is_continuation_byte;

constexpr std::size_t kContextBytes = 100;  // quoted on each side of the mark's start
constexpr std::size_t kLongestCause = 600;

std::string_view head(std::string_view text, std::size_t bytes) {
  while (bytes < text.size() && bytes > 0 && is_continuation_byte(text[bytes])) --bytes;
  return text.substr(0, bytes);
}

// A tab would shift the mark, and other control characters would act on the terminal.
std::string printable(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return static_cast<unsigned char>(c) < ' ' || c == '\x7F'; }, ' ');
  return text;
}

std::string shortened(std::string_view text, std::size_t bytes) {
  return printable(std::string(head(text, bytes)) + (text.size() > bytes ? "..." : ""));
}

}  // namespace

void fail_at(const Origin& origin, Span span, std::string_view cause, std::string_view hint) {
  const std::string_view text = origin.text;
  const std::size_t begin = std::min(span.begin, text.size());
  const std::string_view earlier = text.substr(0, begin);
  const std::string_view before = earlier.substr(earlier.rfind('\n') + 1);
  const std::string_view after = text.substr(begin, text.find('\n', begin) - begin);

  std::string place = origin.name;
  if (origin.is_file) {
    place += fmt::format(":{}:{}", std::ranges::count(earlier, '\n') + 1, count_characters(before) + 1);
  }
  const std::size_t cut =
      before.size() > kContextBytes ? head(before, before.size() - kContextBytes / 2).size() : 0;
  const std::string lead = printable((cut > 0 ? "..." : "") + std::string(before.substr(cut)));
  const std::size_t marked = count_characters(head(after, std::min(span.end - span.begin, kContextBytes)));
  throw InputError(fmt::format("{}: {}\n   {}{}\n   {}^{}{}{}", place, shortened(cause, kLongestCause), lead,
                               shortened(after, kContextBytes), std::string(count_characters(lead), ' '),
                               std::string(std::max<std::size_t>(marked, 1) - 1, '~'),
                               hint.empty() ? "" : " ", shortened(hint, kLongestCause)));
}

}  // namespace gnmpc::problem
