#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace gnmpc::runtime {

struct CodeTraits {
  std::size_t operations = 0;  // of the generated functions
  bool has_rare_part = false;  // little time is spent in part 1 of kernel/parts.hpp
};

// The C++ compiler of $CXX, else c++, set up to build kernels for this CPU.
class Compiler {
 public:
  // Throws ComputationError if there is none.
  Compiler(int lanes, const CodeTraits& code);

  // Differs whenever the same source could give another library: command, compiler, kernel headers, CPU.
  [[nodiscard]] std::string fingerprint() const;

  // Builds a shared library in `folder`, which it also fills with sources, and returns its path.
  [[nodiscard]] std::filesystem::path build(const std::string& source,
                                            const std::filesystem::path& folder) const;

 private:
  std::vector<std::string> command_;
  std::vector<std::string> users_flags_;
  // There are always two parts, whatever the cores, so that every machine gets the same code.
  std::vector<std::vector<std::string>> part_flags_;
};

// The most doubles that this CPU's vectors hold.
int widest_lanes();

}  // namespace gnmpc::runtime
