#pragma once

#include <filesystem>
#include <string>
#include <vector>

// Finding the machine's C++ compilers, and asking them what they are.
namespace gnmpc::runtime {

using Command = std::vector<std::string>;

// That of $CXX alone, if it is set. Otherwise c++, g++, clang++ and Zig's, in this order. Only those that
// exist.
std::vector<Command> installed_compilers();
// Why there are none, and what to do.
std::string explain_missing_compiler();
// See gnmpc::offer_zig().
void offer_zig(const std::filesystem::path& program);

// Changes when the compiler is replaced. It does not run it.
std::string identity_of(const Command& compiler);

struct Toolchain {
  Command command;
  bool is_clang = false;
  int version = 0;          // the major one
  bool has_libcxx = false;  // LLVM's C++ library, which Zig builds from source before it links it

  [[nodiscard]] bool is_too_old() const;
  // Throws ComputationError.
  [[noreturn]] void fail(const std::string& complaints) const;
};

// The first of them that works and is new enough, or else the first that works. They are asked in `folder`.
// Throws ComputationError.
Toolchain choose_toolchain(const std::vector<Command>& compilers, const std::filesystem::path& folder);

// The words of a text, and of an environment variable. No shell sees them.
std::vector<std::string> words_in(std::string_view text);
std::vector<std::string> words_of_variable(const char* name);

}  // namespace gnmpc::runtime
