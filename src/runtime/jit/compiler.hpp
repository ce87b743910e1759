#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace gnmpc::runtime {

// The C++ compiler of $CXX, else c++, set up to build kernels for this CPU.
class Compiler {
 public:
  // Throws ComputationError if there is none. `operations` is the size of the generated code.
  Compiler(int lanes, std::size_t operations);

  // Differs whenever the same source could give another library: command, compiler, kernel headers, CPU.
  [[nodiscard]] std::string fingerprint() const;

  // Builds a shared library in `folder`, which it also fills with sources, and returns its path.
  [[nodiscard]] std::filesystem::path build(const std::string& source,
                                            const std::filesystem::path& folder) const;

 private:
  std::vector<std::string> command_;
};

// The most doubles that this CPU's vectors hold.
int widest_lanes();

}  // namespace gnmpc::runtime
