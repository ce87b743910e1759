#pragma once

#include <filesystem>
#include <span>

#include "gnmpc/results.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

// A CSV table with a parameter set in each row, and a column for each parameter that differs from `usual`.
// Throws InputError.
Matrix read_parameter_sets(const std::filesystem::path& path, const Model& model,
                           std::span<const double> usual);

}  // namespace gnmpc::problem
