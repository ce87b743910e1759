#include "expression/scope.hpp"

#include <fmt/core.h>

#include <cmath>

#include "expression/mistake.hpp"

namespace gnmpc::expression {

std::vector<int> whole_numbers(Scope& scope, const Array& array, std::string_view role) {
  constexpr double kLargest = 1e9;  // the sum of two still fits an int
  std::vector<int> numbers;
  for (const Id id : array.elements) {
    const std::optional<double> value = scope.known_value(id);
    if (!value) throw Mistake(fmt::format("{} must be a fixed number", role), "this one can vary");
    if (*value != std::round(*value))
      throw Mistake(fmt::format("{} must be a whole number, not {}", role, *value));
    if (std::abs(*value) > kLargest) throw Mistake(fmt::format("{} is too large for {}", *value, role));
    numbers.push_back(static_cast<int>(*value));
  }
  return numbers;
}

int whole_number(Scope& scope, const Array& array, std::string_view role) {
  if (array.elements.size() != 1) {
    throw Mistake(fmt::format("{} must be one number, not {}", role, describe(array.shape)));
  }
  return whole_numbers(scope, array, role).front();
}

void require_arguments(const Call& call, std::size_t count) {
  if (call.arguments.size() == count) return;
  throw Mistake(fmt::format("{}() takes {} argument{}, not {}", call.name, count, count == 1 ? "" : "s",
                            call.arguments.size()));
}

}  // namespace gnmpc::expression
