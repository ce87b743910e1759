#include "expression/operation.hpp"

#include <array>
#include <cmath>

namespace gnmpc::expression {
namespace {

using D = double;

// A NaN in either operand of min or max comes through, as it does in the kernel.
D smaller(D a, D b, D /*unused*/) { return a < b || std::isnan(a) ? a : b; }
D larger(D a, D b, D /*unused*/) { return a > b || std::isnan(a) ? a : b; }

// log(1 + exp(a)), in a form that does not overflow.
D softplus(D a, D /*unused*/, D /*unused*/) { return larger(a, 0, 0) + std::log1p(std::exp(-std::abs(a))); }

// In the order of Op.
constexpr std::array kOperations = {
    Operation{Op::kConstant, "", 0, false, nullptr},
    Operation{Op::kVariable, "", 0, false, nullptr},
    Operation{Op::kAdd, "+", 2, false, [](D a, D b, D) { return a + b; }},
    Operation{Op::kSubtract, "-", 2, false, [](D a, D b, D) { return a - b; }},
    Operation{Op::kMultiply, "*", 2, false, [](D a, D b, D) { return a * b; }},
    Operation{Op::kDivide, "/", 2, true, [](D a, D b, D) { return a / b; }},
    Operation{Op::kNegate, "-", 1, false, [](D a, D, D) { return -a; }},
    Operation{Op::kPower, "^", 2, true, [](D a, D b, D) { return std::pow(a, b); }},
    Operation{Op::kLess, "<", 2, false, [](D a, D b, D) { return a < b ? 1.0 : 0.0; }},
    Operation{Op::kLessEqual, "<=", 2, false, [](D a, D b, D) { return a <= b ? 1.0 : 0.0; }},
    Operation{Op::kEqual, "==", 2, false, [](D a, D b, D) { return a == b ? 1.0 : 0.0; }},
    Operation{Op::kNotEqual, "!=", 2, false, [](D a, D b, D) { return a != b ? 1.0 : 0.0; }},
    Operation{Op::kIf, "if", 3, false, [](D a, D b, D c) { return a != 0 ? b : c; }},
    Operation{Op::kExp, "exp", 1, true, [](D a, D, D) { return std::exp(a); }},
    Operation{Op::kLog, "log", 1, true, [](D a, D, D) { return std::log(a); }},
    Operation{Op::kSqrt, "sqrt", 1, true, [](D a, D, D) { return std::sqrt(a); }},
    Operation{Op::kSin, "sin", 1, true, [](D a, D, D) { return std::sin(a); }},
    Operation{Op::kCos, "cos", 1, true, [](D a, D, D) { return std::cos(a); }},
    Operation{Op::kTan, "tan", 1, true, [](D a, D, D) { return std::tan(a); }},
    Operation{Op::kTanh, "tanh", 1, true, [](D a, D, D) { return std::tanh(a); }},
    Operation{Op::kAsin, "asin", 1, true, [](D a, D, D) { return std::asin(a); }},
    Operation{Op::kAcos, "acos", 1, true, [](D a, D, D) { return std::acos(a); }},
    Operation{Op::kAtan, "atan", 1, true, [](D a, D, D) { return std::atan(a); }},
    Operation{Op::kAtan2, "atan2", 2, true, [](D a, D b, D) { return std::atan2(a, b); }},
    Operation{Op::kSinh, "sinh", 1, true, [](D a, D, D) { return std::sinh(a); }},
    Operation{Op::kCosh, "cosh", 1, true, [](D a, D, D) { return std::cosh(a); }},
    Operation{Op::kAsinh, "asinh", 1, true, [](D a, D, D) { return std::asinh(a); }},
    Operation{Op::kLog10, "log10", 1, true, [](D a, D, D) { return std::log10(a); }},
    Operation{Op::kErf, "erf", 1, true, [](D a, D, D) { return std::erf(a); }},
    Operation{Op::kSigmoid, "sigmoid", 1, true, [](D a, D, D) { return 1 / (1 + std::exp(-a)); }},
    Operation{Op::kSoftplus, "softplus", 1, true, softplus},
    Operation{Op::kAbs, "abs", 1, false, [](D a, D, D) { return std::abs(a); }},
    Operation{Op::kMin, "min", 2, false, smaller},
    Operation{Op::kMax, "max", 2, false, larger},
    Operation{Op::kRamp, "ramp", 3, false, [](D a, D, D) { return larger(a, 0, 0); }},
    Operation{Op::kWholePart, "floor", 1, false, [](D a, D, D) { return std::floor(a); }},
    Operation{Op::kOutweighs, "outweighs", 2, false,
              [](D a, D b, D) { return std::abs(a) > std::abs(b) ? 1.0 : 0.0; }},
    Operation{Op::kTable, "", 0, false, nullptr},
    Operation{Op::kList, "", 2, false, nullptr},
    Operation{Op::kElement, "element", 2, true, nullptr},
    Operation{Op::kLocate, "locate", 2, true, nullptr},
    Operation{Op::kRoot, "", 3, true, nullptr},
};

}  // namespace

const Operation& describe(Op op) { return kOperations.at(static_cast<std::size_t>(op)); }

std::optional<Op> find_function(std::string_view name) {
  for (const Operation& operation : kOperations) {
    if (operation.op >= Op::kIf && operation.op <= Op::kMax && operation.name == name) return operation.op;
  }
  return std::nullopt;
}

}  // namespace gnmpc::expression
