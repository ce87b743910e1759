#pragma once

#include <cstdint>
#include <filesystem>

// Keeps the kernel cache from growing for ever. An entry is all the files whose names agree up to the first
// dot.
namespace gnmpc::runtime {

// In bytes, from $GNMPC_CACHE_MB. Throws InputError if that is not a number.
std::uintmax_t cache_limit();

void mark_as_used(const std::filesystem::path& library);

// Removes what killed compilations left, then the least recently used entries until the rest is within the
// limit. It spares those of the last minutes, which another process may be about to load. It never fails.
void tidy_cache(const std::filesystem::path& folder, std::uintmax_t limit);

}  // namespace gnmpc::runtime
