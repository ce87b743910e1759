#pragma once

#include <string>
#include <vector>

#include "runtime/codegen/function_set.hpp"
#include "runtime/transcription/mpc_functions.hpp"

namespace gnmpc::runtime {

struct GeneratedController {
  std::string members;            // of the struct ControllerModel
  std::vector<std::string> rows;  // as GeneratedModel::rows
  std::vector<MpcKink> kinks;
};

// Adds the functions of the MPC or of the explicit policy.
GeneratedController generate_controller(FunctionSet& functions);

}  // namespace gnmpc::runtime
