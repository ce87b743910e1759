#pragma once

#include <string>
#include <vector>

#include "gnmpc/check_results.hpp"
#include "problem/model.hpp"

// Names as findings give them, and the check of those that nothing reads.
namespace gnmpc::checks {

// Positions in Model::parameters, in increasing order.
using Indices = std::vector<std::size_t>;

// "a, b and c", or the first few "and 7 more".
std::string join_some(std::vector<std::string> items);

// The parameters of each name in [parameters].
std::vector<Indices> parameter_blocks(const problem::Model& model);

std::vector<std::string> parameter_names(const problem::Model& model, const Indices& parameters);

// Short however many there are: a whole array goes by its name, and much of one is counted.
std::string describe_parameters(const problem::Model& model, const Indices& parameters);

// Whether each parameter is part of an unused name.
std::vector<bool> unused_parameters(const problem::Model& model);

void check_names(const problem::Model& model, CheckResult& result);

}  // namespace gnmpc::checks
