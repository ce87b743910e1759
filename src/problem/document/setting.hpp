#pragma once

#include <string>

#include "problem/document/value.hpp"

namespace gnmpc::problem {

// Applies one "dotted.key=value". A value that is not TOML is taken for a string. Throws InputError.
void apply_setting(Value& root, const std::string& setting);

}  // namespace gnmpc::problem
