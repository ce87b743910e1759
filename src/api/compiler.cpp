#include "gnmpc/compiler.hpp"

#include "runtime/jit/toolchain.hpp"

namespace gnmpc {

void offer_zig(const std::filesystem::path& program) { runtime::offer_zig(program); }

}  // namespace gnmpc
