#pragma once

#include <filesystem>
#include <functional>
#include <string>

#include "runtime/jit/compiler.hpp"

namespace gnmpc::runtime {

// The library of this source, from the user's cache: $GNMPC_CACHE, else $XDG_CACHE_HOME/gnmpc, else
// ~/.cache/gnmpc. One that is missing or damaged is compiled, after a call of `announce`. Processes that
// want the same library at once compile it once. Throws ComputationError.
std::filesystem::path cached_library(const Compiler& compiler, const std::string& source,
                                     const std::function<void()>& announce);

}  // namespace gnmpc::runtime
