#pragma once

#include "gnmpc/fit_results.hpp"
#include "problem/document/value.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

// The tables that a fit lays over the problem `root`: the values, their draws per episode, and the sensors'
// noise.
Value fitted_tables(const Value& root, const Model& model, const FitResult& result);

}  // namespace gnmpc::problem
