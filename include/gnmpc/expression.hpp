#pragma once

#include <memory>
#include <string>
#include <vector>

#include "gnmpc/results.hpp"

namespace gnmpc {

// A scalar, vector or matrix formula for ProblemBuilder. It is immutable and cheap to copy, and one that is
// used in several places is computed once. Operators work element by element and broadcast, as in a problem
// file. Shapes are checked by ProblemBuilder::build.
class Expression {
 public:
  // Numbers are part of the formula, so changing one recompiles the kernel; ProblemBuilder::constant avoids
  // that. These throw InputError for a number that is not finite.
  Expression(double number = 0);
  Expression(const std::vector<double>& vector);
  Expression(const Matrix& matrix);

  // Negative indices count from the end.
  Expression operator[](int index) const;
  Expression operator()(int row, int column) const;
  // The elements, or rows, begin … end - 1.
  [[nodiscard]] Expression slice(int begin, int end) const;

  Expression& operator+=(const Expression& other) { return *this = *this + other; }
  Expression& operator-=(const Expression& other) { return *this = *this - other; }
  Expression& operator*=(const Expression& other) { return *this = *this * other; }
  Expression& operator/=(const Expression& other) { return *this = *this / other; }

  // As friends these are found only through an Expression argument, so exp(1.0) stays the one of <cmath>.
  using Operand = const Expression&;
  friend Expression operator-(Operand a) { return 0 - a; }
  friend Expression operator+(Operand a, Operand b) { return infix(a, "+", b); }
  friend Expression operator-(Operand a, Operand b) { return infix(a, "-", b); }
  friend Expression operator*(Operand a, Operand b) { return infix(a, "*", b); }
  friend Expression operator/(Operand a, Operand b) { return infix(a, "/", b); }
  friend Expression pow(Operand base, Operand exponent) { return infix(base, "^", exponent); }
  friend Expression matmul(Operand a, Operand b) { return infix(a, "@", b); }

  // A comparison is a constraint's rule, or elsewhere 1 or 0.
  friend Expression operator<(Operand a, Operand b) { return infix(a, "<", b); }
  friend Expression operator<=(Operand a, Operand b) { return infix(a, "<=", b); }
  friend Expression operator>(Operand a, Operand b) { return infix(a, ">", b); }
  friend Expression operator>=(Operand a, Operand b) { return infix(a, ">=", b); }
  friend Expression operator==(Operand a, Operand b) { return infix(a, "==", b); }
  friend Expression operator!=(Operand a, Operand b) { return infix(a, "!=", b); }
  // The branch not taken does not affect the value or its derivatives.
  friend Expression if_else(Operand condition, Operand a, Operand b) { return call("if", {condition, a, b}); }

  friend Expression exp(Operand a) { return call("exp", {a}); }
  friend Expression log(Operand a) { return call("log", {a}); }
  friend Expression sqrt(Operand a) { return call("sqrt", {a}); }
  friend Expression sin(Operand a) { return call("sin", {a}); }
  friend Expression cos(Operand a) { return call("cos", {a}); }
  friend Expression tan(Operand a) { return call("tan", {a}); }
  friend Expression tanh(Operand a) { return call("tanh", {a}); }
  friend Expression asin(Operand a) { return call("asin", {a}); }
  friend Expression acos(Operand a) { return call("acos", {a}); }
  friend Expression atan(Operand a) { return call("atan", {a}); }
  friend Expression atan2(Operand y, Operand x) { return call("atan2", {y, x}); }
  friend Expression abs(Operand a) { return call("abs", {a}); }
  friend Expression min(Operand a, Operand b) { return call("min", {a, b}); }
  friend Expression max(Operand a, Operand b) { return call("max", {a, b}); }

  friend Expression sum(Operand a) { return call("sum", {a}); }
  friend Expression sumsq(Operand a) { return call("sumsq", {a}); }
  friend Expression dot(Operand a, Operand b) { return call("dot", {a, b}); }
  friend Expression diag(Operand a) { return call("diag", {a}); }
  friend Expression transpose(Operand a) { return call("transpose", {a}); }

  // The input one step earlier.
  friend Expression prev(Operand input) { return call("prev", {input}); }
  // How far a state is outside its bounds.
  friend Expression violation(Operand state) { return call("violation", {state}); }

  // The rest are templates so that a program's own function of such a name is still the one called.
#define GNMPC_FUNCTION(name, parameters, ...) \
  template <class = void>                     \
  friend Expression name parameters {         \
    return call(#name, {__VA_ARGS__});        \
  }
  GNMPC_FUNCTION(sign, (Operand a), a)
  GNMPC_FUNCTION(floor, (Operand a), a)
  GNMPC_FUNCTION(ceil, (Operand a), a)
  GNMPC_FUNCTION(mod, (Operand a, Operand divisor), a, divisor)
  GNMPC_FUNCTION(clip, (Operand a, Operand low, Operand high), a, low, high)
  GNMPC_FUNCTION(log10, (Operand a), a)
  GNMPC_FUNCTION(sinh, (Operand a), a)
  GNMPC_FUNCTION(cosh, (Operand a), a)
  GNMPC_FUNCTION(asinh, (Operand a), a)
  GNMPC_FUNCTION(erf, (Operand a), a)
  GNMPC_FUNCTION(sigmoid, (Operand a), a)
  GNMPC_FUNCTION(softplus, (Operand a), a)
  GNMPC_FUNCTION(norm, (Operand a), a)
  GNMPC_FUNCTION(cross, (Operand a, Operand b), a, b)
  GNMPC_FUNCTION(solve, (Operand matrix, Operand b), matrix, b)
  GNMPC_FUNCTION(inv, (Operand matrix), matrix)
  GNMPC_FUNCTION(interp, (Operand x, Operand xs, Operand ys), x, xs, ys)
  GNMPC_FUNCTION(spline, (Operand x, Operand xs, Operand ys), x, xs, ys)
  GNMPC_FUNCTION(interp2, (Operand x, Operand y, Operand xs, Operand ys, Operand table), x, y, xs, ys, table)
  GNMPC_FUNCTION(spline2, (Operand x, Operand y, Operand xs, Operand ys, Operand table), x, y, xs, ys, table)
  // The input so many steps earlier.
  GNMPC_FUNCTION(delay, (Operand input, Operand steps), input, steps)
#undef GNMPC_FUNCTION
  template <class = void>
  friend Expression operator&&(Operand a, Operand b) {
    return call("and", {a, b});
  }
  template <class = void>
  friend Expression operator||(Operand a, Operand b) {
    return call("or", {a, b});
  }
  template <class = void>
  friend Expression operator!(Operand a) {
    return call("not", {a});
  }

  // Opaque outside the library.
  struct Node;
  explicit Expression(std::shared_ptr<Node> node);
  [[nodiscard]] const Node& node() const { return *node_; }

 private:
  static Expression infix(Operand left, const std::string& symbol, Operand right);
  static Expression call(const std::string& function, const std::vector<Expression>& arguments);

  std::shared_ptr<Node> node_;
};

// A vector from scalars, or a matrix from its rows.
Expression stack(const std::vector<Expression>& items);
// One vector from scalars and vectors.
Expression concat(const std::vector<Expression>& parts);

// A random value, with one draw per element of its target. It is not an Expression: to compute with a draw,
// name it by ProblemBuilder::per_step or per_episode.
struct Distribution {
  Expression formula;
};

Distribution uniform(const Expression& low, const Expression& high);
Distribution normal(const Expression& mean, const Expression& standard_deviation);

}  // namespace gnmpc
