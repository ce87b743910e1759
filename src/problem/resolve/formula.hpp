#pragma once

#include <optional>
#include <string>
#include <vector>

#include "problem/resolve/draft.hpp"

// A formula is a value that stands for an expression: a string, a number, or an array of formulas.
namespace gnmpc::problem {

// What the calls of uniform() and normal() in one formula are for.
struct DrawTarget {
  std::string key;  // starts the keys of its random sources
  // Unknown in a first pass that only finds the shape, and makes no random sources.
  std::optional<Shape> shape;
  int calls = 0;
};

struct Context {
  Side side = Side::kShared;
  const Symbol* within = nullptr;  // whose entry the formula is
  DrawTarget* target = nullptr;    // only in tables of draws
  bool spans_target = true;        // not so for an item of an array
  bool is_rule = false;            // a comparison, which gives its residual
  bool is_tuning = false;

  // Plain numbers are data where people vary them. Elsewhere a constant, such as a rate of 0, is simpler.
  [[nodiscard]] bool numbers_are_data() const { return within != nullptr || target != nullptr || is_tuning; }
};

// These throw InputError.
const expression::Syntax& syntax_of(Draft& draft, const Value& text);
// The definitions that the formula names must have their values already.
Array lower_formula(Draft& draft, const Value& formula, const Context& context);
Array fit_formula(const Value& formula, const Array& value, const Shape& shape);

// A name or a call in a formula.
struct Mention {
  const Value* text;
  const expression::Term* term;

  [[noreturn]] void fail(std::string_view cause, std::string_view hint = {}) const {
    fail_within(text->place, term->span, cause, hint);
  }
};

std::vector<Mention> mentions(Draft& draft, const Value& formula);

}  // namespace gnmpc::problem
