#include "runtime/jit/toolchain.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <map>
#include <optional>
#include <sstream>

#include "gnmpc/error.hpp"
#include "platform/platform.hpp"
#include "runtime/jit/compiler_job.hpp"

namespace gnmpc::runtime {
namespace {

// The oldest that the tests have run on.
constexpr int kOldestGcc = 12;
constexpr int kOldestClang = 14;
constexpr std::string_view kExtra = "pip install 'gnmpc[compiler]'";

// Never destroyed, since a thread may outlive the static objects.
std::string* const offered_zig = new std::string;

std::string zig_program() {
  if (const char* named = std::getenv("GNMPC_ZIG"); named != nullptr && *named != '\0') return named;
  const auto held = platform::hold_off_forks();
  return *offered_zig;
}

Command users_compiler() {
  // A path may have spaces.
  const char* whole = std::getenv("CXX");
  if (whole != nullptr && std::strchr(whole, '/') != nullptr && platform::find_program(whole)) return {whole};
  return words_of_variable("CXX");
}

std::string remedy() {
  if (!users_compiler().empty()) return fmt::format("Correct CXX, or unset it and run: {}", kExtra);
  return fmt::format("Run {}, or install g++ (on Debian: apt-get install g++), or set CXX to a compiler",
                     kExtra);
}

// The whole numbers among the macros that a preprocessor has listed.
std::map<std::string, int> read_macros(const std::filesystem::path& list) {
  std::map<std::string, int> macros;
  std::ifstream file(list);
  for (std::string line; std::getline(file, line);) {
    std::string directive;
    std::string name;
    if (int value = 0; std::istringstream(line) >> directive >> name >> value) macros[name] = value;
  }
  return macros;
}

}  // namespace

std::vector<std::string> words_in(std::string_view text) {
  std::istringstream stream{std::string(text)};
  std::vector<std::string> words;
  for (std::string word; stream >> word;) words.push_back(word);
  return words;
}

std::vector<std::string> words_of_variable(const char* name) {
  const char* value = std::getenv(name);
  return words_in(value != nullptr ? value : "");
}

void offer_zig(const std::filesystem::path& program) {
  const auto held = platform::hold_off_forks();
  *offered_zig = program;
}

std::vector<Command> installed_compilers() {
  std::vector<Command> wanted = {users_compiler()};
  if (wanted[0].empty()) {
    // With a target, Zig reads its own C headers. Without, it reads those of a system that may have none.
    wanted = {{"c++"}, {"g++"}, {"clang++"}, {zig_program(), "c++", "-target", platform::clang_target()}};
  }
  std::vector<Command> installed;
  for (Command& command : wanted) {
    const std::optional<std::filesystem::path> program = platform::find_program(command[0]);
    if (!program) continue;
    command[0] = *program;
    const auto is_the_same = [&](const Command& other) { return identity_of(other) == identity_of(command); };
    if (std::ranges::none_of(installed, is_the_same)) installed.push_back(command);
  }
  return installed;
}

std::string explain_missing_compiler() {
  const Command chosen = users_compiler();
  return fmt::format(
      "cannot find {}. gnmpc compiles a kernel for each problem. {}",
      chosen.empty() ? "a C++ compiler" : fmt::format("the C++ compiler '{}' that CXX names", chosen[0]),
      remedy());
}

std::string identity_of(const Command& compiler) {
  std::error_code ignored;
  const std::filesystem::path program = std::filesystem::canonical(compiler[0], ignored);
  return fmt::format("{} {} {} {}", program.string(), fmt::join(compiler.begin() + 1, compiler.end(), " "),
                     std::filesystem::file_size(program, ignored),
                     std::filesystem::last_write_time(program, ignored).time_since_epoch().count());
}

bool Toolchain::is_too_old() const { return version < (is_clang ? kOldestClang : kOldestGcc); }

void Toolchain::fail(const std::string& complaints) const {
  std::string cause;
  if (is_too_old()) {
    cause = version == 0 ? "" : fmt::format(". It is {} {}", is_clang ? "Clang" : "GCC", version);
    cause += fmt::format(". gnmpc needs at least g++ {} or Clang {}. {}", kOldestGcc, kOldestClang, remedy());
  } else if (!words_of_variable("GNMPC_CXXFLAGS").empty()) {
    cause = " with the flags of GNMPC_CXXFLAGS";
  }
  throw ComputationError(
      fmt::format("the C++ compiler '{}' could not build the kernel{}{}", command[0], cause, complaints));
}

Toolchain choose_toolchain(const std::vector<Command>& compilers, const std::filesystem::path& folder) {
  // A compiler without the headers of its library fails on this.
  write_source(folder / "question.cpp", "#include <cstddef>\n");
  std::optional<Toolchain> old;
  std::optional<std::string> first_complaints;
  for (const Command& compiler : compilers) {
    CompilerJob job{compiler, folder / "macros.txt"};
    job.command.insert(job.command.end(),
                       {"-std=c++20", "-dM", "-E", folder / "question.cpp", "-o", job.product});
    std::filesystem::remove(job.product);
    if (const std::optional<std::string> said = run_together({job})) {
      if (!first_complaints) first_complaints = said;
      continue;
    }
    std::map<std::string, int> macros = read_macros(job.product);
    const bool is_clang = macros.contains("__clang__");
    Toolchain toolchain{compiler, is_clang, macros[is_clang ? "__clang_major__" : "__GNUC__"],
                        macros.contains("_LIBCPP_VERSION")};
    if (!toolchain.is_too_old()) return toolchain;
    if (!old) old = toolchain;
  }
  if (!old) Toolchain{compilers.at(0)}.fail(*first_complaints);
  return *old;
}

}  // namespace gnmpc::runtime
