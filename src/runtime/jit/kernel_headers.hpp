#pragma once

#include <span>
#include <string_view>

namespace gnmpc::runtime {

struct EmbeddedFile {
  std::string_view name;
  std::string_view text;
};

// The files of src/kernel, built into the library so that it needs to find nothing at run time.
std::span<const EmbeddedFile> kernel_headers();

}  // namespace gnmpc::runtime
