#pragma once

#include <string>

#include "problem/resolve/roles.hpp"

// Gives definitions their values on demand, in whatever order they need. All throw InputError.
namespace gnmpc::problem {

const Array& resolve(Draft& draft, Binding binding);

// The formula's value in that shape, checked against its role.
Array evaluate(Draft& draft, const Value& formula, const Role& role, const Shape& shape);
// In the shape that it has.
Array evaluate(Draft& draft, const Value& formula, const Role& role);
// The same for an initial value or noise. `key` names its random sources.
Array evaluate_draw(Draft& draft, const Value& formula, const Shape& shape, std::string key);
// The residual of a comparison.
Array evaluate_rule(Draft& draft, const Value& rule, const Role& role, const Symbol* within = nullptr);

// Each definition that nothing has needed must still make sense on one side.
void check_remaining_definitions(Draft& draft);

}  // namespace gnmpc::problem
