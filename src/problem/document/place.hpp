#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "problem/text/origin.hpp"

namespace gnmpc::problem {

// Counted from 1, in characters.
struct Position {
  std::uint32_t line = 1;
  std::uint32_t column = 1;

  friend bool operator<(Position a, Position b) {
    return a.line != b.line ? a.line < b.line : a.column < b.column;
  }
};

// Where a key or a value is written.
struct Place {
  std::shared_ptr<const Origin> origin;
  Position begin;
  Position end;
};

// "file:line:column", or "--set key".
std::string to_string(const Place& place);

[[noreturn]] void fail_at(const Place& place, std::string_view cause, std::string_view hint = {});

// For a part of the string that is written at `place`. The span counts the string's bytes after its
// escapes have been read.
[[noreturn]] void fail_within(const Place& place, Span span, std::string_view cause, std::string_view hint);

}  // namespace gnmpc::problem
