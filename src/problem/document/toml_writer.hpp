#pragma once

#include <string>

#include "problem/document/value.hpp"

namespace gnmpc::problem {

// Text that parse_toml reads back as the same tree: the same order of keys, and numbers to the bit.
std::string format_toml(const Value& root);

}  // namespace gnmpc::problem
