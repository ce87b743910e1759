#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "runtime/jit/toolchain.hpp"

namespace gnmpc::runtime {

struct CodeTraits {
  std::size_t operations = 0;  // of the generated functions
  bool has_rare_part = false;  // little time is spent in part 1 of kernel/parts.hpp
};

// How a kernel is compiled for this CPU.
class Recipe {
 public:
  // `edition` is a digest of the kernel's headers.
  Recipe(int lanes, const CodeTraits& code, std::string edition);

  // Differs whenever the same source and compiler could give another library: flags, kernel headers, CPU.
  [[nodiscard]] std::string fingerprint() const;

  // Builds a shared library in `folder`, which it also fills with sources, and returns its path. Throws
  // ComputationError.
  [[nodiscard]] std::filesystem::path build(const Toolchain& toolchain, const std::string& source,
                                            const std::filesystem::path& folder) const;

 private:
  [[nodiscard]] std::string common_flags(bool clang) const;
  [[nodiscard]] std::string optimisation(bool clang, int part) const;

  int lanes_;
  CodeTraits code_;
  std::string edition_;
  std::vector<std::string> users_flags_;
};

// The most doubles that this CPU's vectors hold.
int widest_lanes();

}  // namespace gnmpc::runtime
