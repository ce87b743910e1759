#pragma once

#include <filesystem>
#include <system_error>

namespace gnmpc::platform {

// `code` is a value of errno.
[[noreturn]] inline void fail(const std::filesystem::path& path, int code) {
  throw std::filesystem::filesystem_error("", path, {code, std::generic_category()});
}

}  // namespace gnmpc::platform
