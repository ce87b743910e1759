#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "problem/model.hpp"

namespace gnmpc::problem {

// The values in a parameters.toml, in the order of Model::parameters. Throws InputError.
std::vector<double> read_parameters(const std::filesystem::path& path, const Model& model);

// Throws InputError unless there is one finite value for each parameter.
void check_parameter_values(std::span<const Parameter> parameters, std::span<const double> values);

// The text of a parameters.toml that reads back to the same bits.
std::string format_parameters(const Model& model, std::span<const double> values);

}  // namespace gnmpc::problem
