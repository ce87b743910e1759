#pragma once

#include "expression/scope.hpp"

// Look-up tables. What they add to the graph does not grow with their length, unless their values can change.
namespace gnmpc::expression {

enum class Interpolation : std::uint8_t { kLinear, kCubic };

// The call's arguments are x, xs and ys; or x, y, xs, ys and a matrix. Throws Mistake.
Array interpolate(Graph& graph, Scope& scope, const Call& call, Interpolation method);

}  // namespace gnmpc::expression
