#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

#include "expression/mistake.hpp"

namespace gnmpc::expression {

constexpr int kMaxNesting = 200;
constexpr std::size_t kMaxTerms = 1'000'000;

struct Term {
  enum class Kind : std::uint8_t {
    kNumber,
    kName,
    kNegation,
    kArithmetic,  // + - * / ^ ** @
    kComparison,
    kCall,
    kList,   // [a, b]
    kIndex,  // the array, then its subscripts
    kSlice,  // start:stop:step, with an operand for each part that is written
  };
  Kind kind = Kind::kNumber;
  std::array<bool, 3> slice_parts{};
  int operands = 0;
  std::string_view text;  // of the name, function or operator
  Span span;              // what a message about this term points at
  double number = 0;
};

// An expression in postfix order: each term follows its operands. Being flat, it can be of any
// length without deepening the call stack. It refers to the text that it was parsed from.
using Syntax = std::vector<Term>;

// Throws Mistake.
Syntax parse(std::string_view text);

// Where the subexpression that ends with the given term starts.
std::size_t first_term(const Syntax& syntax, std::size_t last);

}  // namespace gnmpc::expression
