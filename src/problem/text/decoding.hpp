#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>

namespace gnmpc::problem {

// Text as people save it (UTF-8, UTF-16, UTF-32 or Windows-1252; any line ending; typographic minus signs
// and spaces), as plain UTF-8 with "\n". `name` is for messages. Throws InputError if it is not text.
std::string decode_text(std::string bytes, std::string_view name);

// Every file is read through here.
std::string read_text(const std::filesystem::path& path, std::size_t max_bytes);

// Whether decode_text leaves this character as it is.
bool survives_decoding(char32_t code);

}  // namespace gnmpc::problem
