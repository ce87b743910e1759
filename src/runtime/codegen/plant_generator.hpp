#pragma once

#include <string>

#include "runtime/codegen/function_set.hpp"

namespace gnmpc::runtime {

// Adds the plant's functions, and returns the members of the struct PlantModel.
std::string generate_plant(FunctionSet& functions);

}  // namespace gnmpc::runtime
