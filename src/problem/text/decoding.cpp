#include "problem/text/decoding.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <optional>
#include <system_error>

#include "expression/characters.hpp"
#include "gnmpc/error.hpp"

namespace gnmpc::problem {
namespace {

using expression::append_character;
using expression::character_at;
using namespace std::string_view_literals;

struct WideEncoding {
  std::string_view mark;
  std::size_t width;
  bool big_endian;
};

// UTF-32's little-endian mark starts with UTF-16's, so it comes first.
constexpr std::array kWideEncodings = {
    WideEncoding{"\xFF\xFE\0\0"sv, 4, false},
    WideEncoding{"\0\0\xFE\xFF"sv, 4, true},
    WideEncoding{"\xFF\xFE"sv, 2, false},
    WideEncoding{"\xFE\xFF"sv, 2, true},
};

std::optional<WideEncoding> detect_wide_encoding(std::string_view bytes) {
  for (const WideEncoding& encoding : kWideEncodings) {
    if (bytes.starts_with(encoding.mark)) return encoding;
  }
  // Without a mark, UTF-16 shows by the zero byte in each of its many ASCII characters.
  const std::string_view start = bytes.substr(0, 512);
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < start.size(); ++i) zeros.at(i % 2) += start[i] == '\0' ? 1U : 0U;
  if (std::max(zeros[0], zeros[1]) * 4 <= start.size()) return std::nullopt;
  return WideEncoding{"", 2, zeros[0] > zeros[1]};
}

std::string from_wide(std::string_view bytes, const WideEncoding& encoding, std::string_view name) {
  std::size_t offset = 0;
  const auto damaged = [&] {
    return InputError(
        fmt::format("{}: the file looks like UTF-{} but is damaged at byte {}; save it as UTF-8", name,
                    8 * encoding.width, offset));
  };
  const auto next_unit = [&] {
    if (offset + encoding.width > bytes.size()) throw damaged();
    char32_t unit = 0;
    for (std::size_t i = 0; i < encoding.width; ++i) {
      const std::size_t byte = encoding.big_endian ? i : encoding.width - 1 - i;
      unit = (unit << 8U) | static_cast<unsigned char>(bytes[offset + byte]);
    }
    offset += encoding.width;
    return unit;
  };
  std::string text;
  while (offset < bytes.size()) {
    char32_t code = next_unit();
    if (code >= 0xD800 && code <= 0xDFFF) {
      const char32_t low = next_unit();
      if (code > 0xDBFF || low < 0xDC00 || low > 0xDFFF) throw damaged();
      code = 0x10000 + ((code - 0xD800) << 10U) + (low - 0xDC00);
    }
    if (code > 0x10FFFF) throw damaged();
    append_character(text, code);
  }
  return text;
}

char32_t from_windows_1252(char byte) {
  // It differs from Unicode only from 0x80 to 0x9F.
  constexpr std::u32string_view kDiffering = U"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
  const auto code = static_cast<unsigned char>(byte);
  return code >= 0x80 && code <= 0x9F ? kDiffering[code - 0x80U] : code;
}

// The plain character that a typographic one stands for; 0 for one that is invisible.
char32_t plain(char32_t code) {
  if (code == 0x2212) return '-';
  if (code == 0xA0 || (code >= 0x2000 && code <= 0x200A) || code == 0x202F || code == 0x3000) return ' ';
  if (code == 0xFEFF || code == 0x200B || code == 0x200E || code == 0x200F) return 0;
  return code;
}

bool is_plain_ascii(char c) { return c != '\r' && static_cast<unsigned char>(c) < 0x80; }

}  // namespace

bool survives_decoding(char32_t code) { return plain(code) == code; }

std::string decode_text(std::string bytes, std::string_view name) {
  if (const auto encoding = detect_wide_encoding(bytes)) bytes = from_wide(bytes, *encoding, name);
  if (bytes.find('\0') != std::string::npos) {
    throw InputError(fmt::format("{}: this is not a text file{}", name,
                                 bytes.starts_with("PK") ? "; save the spreadsheet as CSV" : ""));
  }
  if (bytes.ends_with('\x1A')) bytes.pop_back();  // the end-of-file mark of DOS
  if (std::ranges::all_of(bytes, is_plain_ascii)) return bytes;

  std::string text;
  text.reserve(bytes.size());
  for (std::size_t offset = 0; offset < bytes.size();) {
    // Deciding per character also reads a UTF-8 file that an older editor has added to.
    expression::Character next = character_at(bytes, offset);
    if (next.bytes == 0) next = {from_windows_1252(bytes[offset]), 1};
    offset += next.bytes;
    if (next.code == '\r') {
      if (bytes[offset] != '\n') text += '\n';
    } else if (const char32_t code = plain(next.code); code != 0) {
      append_character(text, code);
    }
  }
  return text;
}

std::string read_text(const std::filesystem::path& path, std::size_t max_bytes) {
  const auto unreadable = [&] {
    const std::string cause = std::generic_category().message(errno);
    return InputError(fmt::format("cannot read {}: {}", path.string(), cause));
  };
  const auto too_large = [&] {
    return InputError(
        fmt::format("{}: the file is larger than the limit of {} MiB", path.string(), max_bytes >> 20U));
  };
  const auto close = [](std::FILE* opened) { static_cast<void>(std::fclose(opened)); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  if (!file) throw unreadable();

  std::string bytes;
  std::error_code size_unknown;  // as for a pipe
  if (const auto size = std::filesystem::file_size(path, size_unknown); !size_unknown) {
    if (size > max_bytes) throw too_large();
    bytes.reserve(size);
  }
  std::array<char, 16384> block{};
  while (const std::size_t count = std::fread(block.data(), 1, block.size(), file.get())) {
    if (bytes.size() + count > max_bytes) throw too_large();
    bytes.append(block.data(), count);
  }
  if (std::ferror(file.get()) != 0) throw unreadable();
  return decode_text(std::move(bytes), path.string());
}

}  // namespace gnmpc::problem
