#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace gnmpc::expression {

struct Character {
  char32_t code = 0;
  std::size_t bytes = 0;  // 0 where the text is not UTF-8, or has ended
};

Character character_at(std::string_view text, std::size_t offset);
void append_character(std::string& text, char32_t code);
std::size_t count_characters(std::string_view text);

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_continuation_byte(char c) { return (static_cast<unsigned char>(c) & 0xC0U) == 0x80U; }

// The end of the run of letters (of any script), digits and underscores that starts at `offset`.
std::size_t end_of_word(std::string_view text, std::size_t offset);
// One word that does not start with a digit.
bool is_name(std::string_view text);

}  // namespace gnmpc::expression
