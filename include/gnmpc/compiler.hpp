#pragma once

#include <filesystem>

namespace gnmpc {

// Names the program `zig`, whose Clang then compiles the kernels wherever CXX is not set and PATH has no
// suitable compiler. It need not exist yet. The variable GNMPC_ZIG comes before this.
void offer_zig(const std::filesystem::path& program);

}  // namespace gnmpc
