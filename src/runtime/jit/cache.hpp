#pragma once

#include <filesystem>
#include <string>

#include "gnmpc/settings.hpp"
#include "runtime/jit/compiler.hpp"

namespace gnmpc::runtime {

// The library of this source, from the user's cache: $GNMPC_CACHE, else $XDG_CACHE_HOME/gnmpc, else
// ~/.cache/gnmpc. One that is missing or damaged is compiled, and `notify` is told so by its `name`.
// Processes that want the same library at once compile it once. Where there is no compiler, any compiler's
// library serves. Throws ComputationError.
std::filesystem::path cached_library(const Recipe& recipe, const std::string& source, const std::string& name,
                                     const Notify& notify);

}  // namespace gnmpc::runtime
