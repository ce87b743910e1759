#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace gnmpc::runtime {

// One run of a compiler. All that it writes stays in its product's folder.
struct CompilerJob {
  std::vector<std::string> command;
  std::filesystem::path product;
};

// Runs all at once, and leaves none running. Returns what the first that failed said, on lines of their own;
// none if all succeeded. Throws ComputationError if one cannot start or is stopped.
std::optional<std::string> run_together(const std::vector<CompilerJob>& jobs);

// Throws ComputationError.
void write_source(const std::filesystem::path& path, std::string_view text);

}  // namespace gnmpc::runtime
