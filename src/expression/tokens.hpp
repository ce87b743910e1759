#pragma once

#include <string_view>

#include "expression/mistake.hpp"

namespace gnmpc::expression {

struct Token {
  enum class Kind { kNumber, kName, kSymbol, kEnd };
  Kind kind = Kind::kEnd;
  std::string_view text;
  Span span;
  double number = 0;
};

// The first token at or after `offset`. Throws Mistake.
Token read_token(std::string_view text, std::size_t offset);

}  // namespace gnmpc::expression
