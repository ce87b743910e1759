#include "expression/syntax.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <initializer_list>
#include <utility>

#include "expression/tokens.hpp"

namespace gnmpc::expression {
namespace {

using Kind = Term::Kind;

// Recursive descent, from the loosest binding to the tightest, with Python's precedence.
class Parser {
 public:
  explicit Parser(std::string_view text) : text_(text), token_(read_token(text, 0)) {}

  Syntax whole() {
    if (token_.kind == Token::Kind::kEnd) throw Mistake("the expression is empty", "", token_.span);
    disjunction();
    if (token_.kind != Token::Kind::kEnd) reject_token();
    return std::move(terms_);
  }

 private:
  // The three words are not reserved. Each is an operator only where a name could not stand.
  void disjunction() {
    conjunction();
    while (at_word("or")) {
      const Token word = advance();
      conjunction();
      emit(Kind::kCall, word, 2);
    }
  }

  void conjunction() {
    negation();
    while (at_word("and")) {
      const Token word = advance();
      negation();
      emit(Kind::kCall, word, 2);
    }
  }

  void negation() {
    std::vector<Token> words;
    while (at_word("not") && starts_a_value(read_token(text_, token_.span.end))) words.push_back(advance());
    comparison();
    for (const Token& word : words) emit(Kind::kCall, word, 1);
  }

  static bool starts_a_value(const Token& token) {
    return token.kind == Token::Kind::kName || token.kind == Token::Kind::kNumber || token.text == "(";
  }

  [[nodiscard]] bool at_word(std::string_view word) const {
    return token_.kind == Token::Kind::kName && token_.text == word;
  }

  void comparison() {
    sum();
    if (!at_comparison()) return;
    const Token relation = advance();
    sum();
    emit(Kind::kComparison, relation, 2);
    if (at_comparison())
      throw Mistake("comparisons cannot be chained", "write them separately, as in a < b and b < c",
                    token_.span);
  }

  void sum() {
    product();
    while (at({"+", "-"})) {
      const Token sign = advance();
      product();
      emit(Kind::kArithmetic, sign, 2);
    }
  }

  void product() {
    signed_power();
    while (at({"*", "/", "@"})) {
      const Token sign = advance();
      signed_power();
      emit(Kind::kArithmetic, sign, 2);
    }
  }

  void signed_power() {
    if (++depth_ > kMaxNesting) {
      throw Mistake(fmt::format("the expression is nested more than {} deep", kMaxNesting),
                    "name its parts in [define]", token_.span);
    }
    if (at({"+", "-"})) {
      const Token sign = advance();
      signed_power();
      if (sign.text == "-") emit(Kind::kNegation, sign, 1);
    } else {
      power();
    }
    --depth_;
  }

  void power() {
    primary();
    while (at({"["})) subscripts();
    if (!at({"^", "**"})) return;
    const Token sign = advance();
    signed_power();
    emit(Kind::kArithmetic, sign, 2);
  }

  void primary() {
    const Token first = token_;
    if (first.kind == Token::Kind::kNumber) {
      emit(Kind::kNumber, advance(), 0);
    } else if (first.kind == Token::Kind::kName) {
      advance();
      if (at({"("})) {
        emit(Kind::kCall, first, sequence(")"));
      } else {
        emit(Kind::kName, first, 0);
      }
    } else if (at({"("})) {
      advance();
      disjunction();
      close(first, ")");
    } else if (at({"["})) {
      emit(Kind::kList, first, sequence("]"));
      terms_.back().span.end = consumed_;
    } else if (first.kind == Token::Kind::kEnd) {
      throw Mistake("the expression ends too early", "a value should follow", first.span);
    } else {
      throw Mistake(fmt::format("expected a value before '{}'", first.text), "", first.span);
    }
  }

  // Counts the comma-separated expressions in the brackets that open here.
  int sequence(std::string_view closing) {
    const Token opening = advance();
    int count = 0;
    while (!at({closing})) {
      disjunction();
      ++count;
      if (!accept(",")) break;
    }
    close(opening, closing);
    return count;
  }

  void subscripts() {
    const Token opening = advance();
    int count = 0;
    do {
      subscript();
      ++count;
    } while (accept(","));
    close(opening, "]");
    emit(Kind::kIndex, opening, 1 + count);
    terms_.back().span.end = consumed_;
  }

  void subscript() {
    std::array<bool, 3> parts = {!at({":"}), false, false};
    if (parts[0]) disjunction();
    const Token colon = token_;
    if (!at({":"})) return;
    for (std::size_t part = 1; part < parts.size() && accept(":"); ++part) {
      parts.at(part) = !at({":", ",", "]"});
      if (parts.at(part)) disjunction();
    }
    emit(Kind::kSlice, colon, static_cast<int>(std::ranges::count(parts, true)));
    terms_.back().slice_parts = parts;
  }

  void close(const Token& opening, std::string_view closing) {
    if (accept(closing)) return;
    if (token_.kind != Token::Kind::kEnd && !at({")", "]"})) reject_token();
    throw Mistake(fmt::format("this '{}' is never closed", opening.text),
                  fmt::format("a '{}' is missing", closing), opening.span);
  }

  [[noreturn]] void reject_token() const {
    const bool starts_value = token_.kind != Token::Kind::kSymbol || at({"("});
    throw Mistake(fmt::format("unexpected '{}'", token_.text),
                  starts_value ? "an operator or a comma is missing before it" : "", token_.span);
  }

  [[nodiscard]] bool at(std::initializer_list<std::string_view> symbols) const {
    return token_.kind == Token::Kind::kSymbol && std::ranges::find(symbols, token_.text) != symbols.end();
  }

  [[nodiscard]] bool at_comparison() const { return at({"<", "<=", ">", ">=", "==", "!="}); }

  bool accept(std::string_view symbol) {
    if (!at({symbol})) return false;
    advance();
    return true;
  }

  Token advance() {
    consumed_ = token_.span.end;
    return std::exchange(token_, read_token(text_, consumed_));
  }

  void emit(Kind kind, const Token& token, int operands) {
    if (terms_.size() == kMaxTerms) {
      throw Mistake(fmt::format("the expression has more than {} terms", kMaxTerms), "", token.span);
    }
    terms_.push_back(
        {.kind = kind, .operands = operands, .text = token.text, .span = token.span, .number = token.number});
  }

  std::string_view text_;
  Token token_;
  std::size_t consumed_ = 0;
  int depth_ = 0;
  Syntax terms_;
};

}  // namespace

Syntax parse(std::string_view text) { return Parser(text).whole(); }

std::size_t first_term(const Syntax& syntax, std::size_t last) {
  std::size_t first = last;
  for (int missing = syntax[last].operands; missing > 0;) missing += syntax[--first].operands - 1;
  return first;
}

}  // namespace gnmpc::expression
