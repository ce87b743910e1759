#include "report/page/markup.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace gnmpc::reports {
namespace {

constexpr std::size_t kOpenRows = 15;

Html row_html(const Row& row, bool is_header) {
  Html cells;
  for (const std::string& text : row) {
    // Words may wrap on a narrow screen, but a number keeps its error and its unit.
    const bool wraps =
        std::ranges::count_if(text, [](char letter) { return letter >= 'a' && letter <= 'z'; }) > 7;
    cells += element(is_header ? "th" : wraps ? "td class='words'" : "td", text);
  }
  return element("tr", cells);
}

Html fold(const Html& hidden, std::size_t count, std::string_view noun) {
  return element("details", element("summary", fmt::format("{} more {}", count, noun)) + hidden);
}

}  // namespace

Html Html::text(std::string_view words) {
  Html html;
  for (const char character : words) {
    if (std::string_view("&<>\"'").find(character) != std::string_view::npos) {
      html.markup_ += fmt::format("&#{};", int{character});
    } else {
      html.markup_ += static_cast<unsigned char>(character) < ' ' ? ' ' : character;
    }
  }
  return html;
}

Html Html::trusted(std::string markup) {
  Html html;
  html.markup_ = std::move(markup);
  return html;
}

Html& Html::operator+=(const Html& more) {
  markup_ += more.markup_;
  return *this;
}

Html element(const char* opening, const Html& content) {
  const std::string_view tag = opening;
  return Html::trusted(fmt::format("<{}>{}</{}>", tag, content.markup(), tag.substr(0, tag.find(' '))));
}

Html element(const char* opening, std::string_view text) { return element(opening, Html::text(text)); }

Html note_html(std::string_view text) { return element("p class='note'", text); }

Html folded(const std::vector<Html>& items, std::size_t shown, std::string_view noun,
            Html (*wrap)(const Html&)) {
  if (items.size() <= shown + shown / 4) shown = items.size();
  Html open;
  Html hidden;
  for (std::size_t i = 0; i < items.size(); ++i) (i < shown ? open : hidden) += items[i];
  return shown == items.size() ? wrap(open) : wrap(open) + fold(wrap(hidden), items.size() - shown, noun);
}

Html table_html(const std::vector<Row>& rows) {
  const auto part = [&rows](std::size_t first, std::size_t end) {
    Html lines = row_html(rows.front(), true);
    for (std::size_t i = first; i < end; ++i) lines += row_html(rows[i], false);
    return element("div class='scroll'", element("table", lines));
  };
  if (rows.size() <= kOpenRows + kOpenRows / 2) return part(1, rows.size());
  return part(1, kOpenRows + 1) + fold(part(kOpenRows + 1, rows.size()), rows.size() - kOpenRows - 1, "rows");
}

}  // namespace gnmpc::reports
