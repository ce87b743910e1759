#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "gnmpc/problem.hpp"

namespace gnmpc {

struct ExportOptions {
  // Empty: the problem's own.
  std::vector<double> parameters;
  // A C identifier that begins every name. Empty: the stem of the problem's file, other characters made `_`.
  std::string name;
  // Also replaces files that no export wrote.
  bool overwrite = false;
};

struct ExportResult {
  std::string name;
  std::vector<std::filesystem::path> files;
};

// Writes the controller as source that needs only a C++20 compiler: NAME.h, NAME.cpp, an example, a page on
// its vectors, and CMake files. Several controllers can share the folder. Throws InputError.
ExportResult export_controller(const Problem& problem, const std::filesystem::path& folder,
                               const ExportOptions& options = {});

}  // namespace gnmpc
