#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "report/table.hpp"

namespace gnmpc::reports {

// A piece of a page. Text can only get in through text(), which escapes it, so it can never become markup.
class Html {
 public:
  Html() = default;
  static Html text(std::string_view words);
  // For markup that this program wrote, with nothing in it but numbers and its own words.
  static Html trusted(std::string markup);

  Html& operator+=(const Html& more);
  friend Html operator+(Html first, const Html& second) { return first += second; }
  [[nodiscard]] const std::string& markup() const { return markup_; }

 private:
  std::string markup_;
};

// `opening` is a tag with any attributes, such as "p class='note'".
Html element(const char* opening, const Html& content);
Html element(const char* opening, std::string_view text);

// Small print that explains what stands beside it.
Html note_html(std::string_view text);

// The first `shown` items after `wrap`, and the others in a part that opens on a click.
Html folded(const std::vector<Html>& items, std::size_t shown, std::string_view noun,
            Html (*wrap)(const Html&));

// The first row is the header. A long table is folded.
Html table_html(const std::vector<Row>& rows);

}  // namespace gnmpc::reports
