#pragma once

#include <span>
#include <string>

#include "problem/model.hpp"

namespace gnmpc::deploy {

// The part of NAME.cpp that defines `Exported`, a kernel::Deployed: the kernel's headers, the model's
// functions and its numbers. All of it has internal linkage, so that several controllers link into one
// program.
std::string controller_source(const problem::Model& model, std::span<const double> parameters);

}  // namespace gnmpc::deploy
