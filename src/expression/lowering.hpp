#pragma once

#include <cstddef>

#include "expression/scope.hpp"
#include "expression/syntax.hpp"

namespace gnmpc::expression {

constexpr Id kMaxNodes = 1'000'000;
constexpr std::size_t kMaxWork = 10'000'000;

// Turns parsed expressions into nodes of one graph. Its functions throw Mistake, with a span.
class Lowering {
 public:
  explicit Lowering(Graph& graph) : graph_(graph) {}

  Array value(const Syntax& syntax, Scope& scope);
  // For a comparison: its smaller side minus its larger one, or for == its left minus its right.
  Array residual(const Syntax& syntax, Scope& scope);

 private:
  Array run(const Syntax& syntax, Scope& scope, bool as_residual);

  Graph& graph_;
  std::size_t work_ = 0;  // elements handled so far; bounds the time and memory that a short text can take
};

}  // namespace gnmpc::expression
