#pragma once

#include <string>
#include <vector>

#include "runtime/codegen/function_set.hpp"

namespace gnmpc::runtime {

struct GeneratedController {
  std::string members;            // of the struct ControllerModel
  std::vector<std::string> rows;  // as GeneratedModel::rows
};

// Adds the functions of the MPC or of the explicit policy.
GeneratedController generate_controller(FunctionSet& functions);

}  // namespace gnmpc::runtime
