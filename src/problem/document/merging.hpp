#pragma once

#include <filesystem>

#include "problem/document/value.hpp"

namespace gnmpc::problem {

// Lays `overlay` over `base`. Tables merge key by key, with new keys last; other values are replaced.
void merge(Value& base, Value overlay);

// The problem laid over the chain of files that it extends.
Value merge_extended_files(Value root);

// The path that a string names, taken relative to the file that it stands in. It must exist.
std::filesystem::path named_file(const Value& name);

}  // namespace gnmpc::problem
