#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "problem/resolve/formula.hpp"

// The functions that need the problem: prev, delay, violation, time, stage, uniform and normal.
namespace gnmpc::problem {

// Throws Mistake.
Array call_builtin(Draft& draft, const Context& context, const expression::Call& call);

// With those of the expression language.
std::vector<std::string_view> all_function_names();

// The one draw that the target's element would get from uniform(low, high).
Id draw_uniform(Draft& draft, std::string key, Id low, Id high);

// The kData variable that holds a bound of a state or an input; kNoNode if it has no such bound.
Id bound_of(Draft& draft, Id variable, bool upper);

}  // namespace gnmpc::problem
