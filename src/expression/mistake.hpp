#pragma once

#include <cstddef>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>

namespace gnmpc::expression {

// Bytes of an expression's text.
struct Span {
  std::size_t begin = 0;
  std::size_t end = 0;
};

// Something wrong in an expression. Whoever knows which file it stands in turns this into an InputError.
struct Mistake : std::runtime_error {
  explicit Mistake(const std::string& cause, std::string advice = {}, std::optional<Span> where = {})
      : std::runtime_error(cause), hint(std::move(advice)), span(where) {}

  std::string hint;
  std::optional<Span> span;
};

}  // namespace gnmpc::expression
