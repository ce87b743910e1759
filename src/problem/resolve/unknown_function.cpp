#include "problem/resolve/unknown_function.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "problem/text/spelling.hpp"

namespace gnmpc::problem {
namespace {

struct ForeignFunction {
  std::string_view names;  // with a space after each
  std::string_view formula;
};

constexpr std::array<ForeignFunction, 33> kForeignFunctions = {{
    {"ln ", "log(x)"},
    {"log2 ", "log(x) / log(2)"},
    {"log1p ", "log(1 + x)"},
    {"expm1 ", "exp(x) - 1"},
    {"exp2 exp10 pow power ", "a^b"},
    {"sq sqr square ", "x^2"},
    {"cbrt ", "x^(1 / 3)"},
    {"hypot ", "norm([a, b])"},
    {"norm1 norm_1 ", "sum(abs(x))"},
    {"norm2 norm_2 ", "norm(x)"},
    {"sumsqr ", "sumsq(x)"},
    {"sinc ", "sin(pi * x) / (pi * x)"},
    {"cot ", "1 / tan(x)"},
    {"coth ", "1 / tanh(x)"},
    {"acosh arccosh ", "log(x + sqrt(x^2 - 1))"},
    {"atanh arctanh ", "0.5 * log((1 + x) / (1 - x))"},
    {"arcsin arccos arctan arctan2 arcsinh ", "asin, acos, atan, atan2 or asinh"},
    {"erfc ", "1 - erf(x)"},
    {"fabs ", "abs(x)"},
    {"fmin fmax minimum maximum ", "min(a, b) or max(a, b)"},
    {"relu ", "max(x, 0)"},
    {"expit logistic ", "sigmoid(x)"},
    {"sgn signum ", "sign(x)"},
    {"round ", "floor(x + 0.5)"},
    {"trunc fix ", "sign(x) * floor(abs(x))"},
    {"fmod rem ", "sign(a) * mod(abs(a), abs(b))"},
    {"clamp sat saturate ", "clip(x, low, high)"},
    {"where if_else ifelse ", "if(condition, a, b)"},
    {"heaviside step ", "x > 0"},
    {"interp1 interp1d lookup ", "interp(x, xs, ys)"},
    {"ones eye ", "zeros(n) + 1, or diag() of that"},
    {"mtimes matmul ", "A @ B"},
    {"vertcat hstack ", "concat(a, b)"},
}};

// Short names differ in one letter from others that have nothing to do with them, as erfi does from erf. So
// only a slip that keeps the letters counts there: a swap, a doubled letter or the case.
bool keeps_the_letters(std::string_view name, std::string_view known) {
  const auto letters = [](std::string text) {
    std::ranges::sort(text);
    text.erase(std::unique(text.begin(), text.end()), text.end());
    return text;
  };
  return letters(lower_case(name)) == letters(std::string(known));
}

}  // namespace

std::string advice_on_function(std::string_view name, std::span<const std::string_view> known) {
  for (const auto& [names, formula] : kForeignFunctions) {
    if ((' ' + std::string(names)).find(fmt::format(" {} ", name)) != std::string::npos)
      return fmt::format("write {}", formula);
  }
  constexpr std::size_t kLongName = 6;
  std::vector<std::string_view> candidates;
  for (const std::string_view candidate : known) {
    const bool both_long =
        std::min(name.size(), candidate.size()) + 1 >= kLongName && candidate.size() >= kLongName;
    const bool one_slip =
        both_long && name.size() + 1 >= candidate.size() && name.size() <= candidate.size() + 1;
    if (one_slip || keeps_the_letters(name, candidate)) candidates.push_back(candidate);
  }
  return did_you_mean(name, candidates);
}

}  // namespace gnmpc::problem
