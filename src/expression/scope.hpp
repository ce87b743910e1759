#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "expression/array.hpp"

namespace gnmpc::expression {

struct Call {
  std::string_view name;
  std::span<const Array> arguments;
  // Only operators and element-wise functions stand between this call and the expression's value.
  bool shapes_result = false;
};

// What the names in an expression stand for. Its functions throw Mistake.
class Scope {
 public:
  virtual ~Scope() = default;

  // The reference must outlive the expression's lowering.
  virtual const Array& name(std::string_view name) = 0;
  // A function that the language itself does not have.
  virtual Array call(const Call& call) = 0;
  // The node's value, if it is settled already. Indices and sizes must be.
  virtual std::optional<double> known_value(Id id) = 0;
  // Whether that value is also the only one that the node will ever have.
  virtual bool is_fixed(Id id) { return known_value(id).has_value(); }
};

// The elements as whole numbers. `role` is for the message: "an index".
std::vector<int> whole_numbers(Scope& scope, const Array& array, std::string_view role);
int whole_number(Scope& scope, const Array& array, std::string_view role);

void require_arguments(const Call& call, std::size_t count);

}  // namespace gnmpc::expression
