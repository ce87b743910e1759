#pragma once

#include <string_view>
#include <vector>

#include "expression/scope.hpp"

namespace gnmpc::expression {

// Applies one of the language's functions, or else asks the scope. Throws Mistake.
Array call_function(Graph& graph, Scope& scope, const Call& call);

bool is_elementwise(std::string_view function);

// The language's own functions.
std::vector<std::string_view> function_names();

}  // namespace gnmpc::expression
