#include "runtime/jit/compiler.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <sstream>

#include "gnmpc/error.hpp"
#include "runtime/jit/kernel_headers.hpp"

extern char** environ;  // NOLINT(readability-redundant-declaration): not every libc declares it

namespace gnmpc::runtime {
namespace {

namespace fs = std::filesystem;

// Beyond this many operations the optimiser's slower passes cost more than they gain.
constexpr std::size_t kLongCode = 20000;

// The words of an environment variable. No shell sees them.
std::vector<std::string> words_of(const char* variable) {
  const char* value = std::getenv(variable);
  std::istringstream stream(value != nullptr ? value : "");
  std::vector<std::string> words;
  for (std::string word; stream >> word;) words.push_back(word);
  return words;
}

bool is_program(const fs::path& path) {
  std::error_code ignored;
  return fs::is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0;
}

std::string locate(const std::string& program) {
  if (program.find('/') != std::string::npos) return is_program(program) ? program : "";
  const char* path = std::getenv("PATH");
  std::istringstream folders(path != nullptr ? path : "/usr/local/bin:/usr/bin:/bin");
  for (std::string folder; std::getline(folders, folder, ':');) {
    if (const fs::path candidate = fs::path(folder) / program; is_program(candidate)) return candidate;
  }
  return "";
}

std::vector<std::string> compiler_command() {
  const char* whole = std::getenv("CXX");
  if (whole != nullptr && is_program(whole) && std::strchr(whole, '/') != nullptr) return {whole};
  std::vector<std::string> command = words_of("CXX");
  const bool chosen = !command.empty();
  if (!chosen) command = {"c++"};
  const std::string found = locate(command[0]);
  if (found.empty()) {
    throw ComputationError(fmt::format(
        "cannot find the C++ compiler '{}'{}. gnmpc compiles a kernel for each problem: install g++ "
        "(on Debian: apt-get install g++), or set CXX to a C++20 compiler",
        command[0], chosen ? " that CXX names" : ""));
  }
  command[0] = found;
  return command;
}

bool is_clang(const std::vector<std::string>& command) {
  std::error_code ignored;
  const std::string names = fmt::format("{} {}", fs::canonical(command[0], ignored).filename().string(),
                                        fmt::join(command.begin() + 1, command.end(), " "));
  return names.find("clang") != std::string::npos;
}

std::string cpu_description() {
  std::ifstream file("/proc/cpuinfo");
  std::string description;
  for (std::string line; std::getline(file, line) && !line.empty();) {
    for (const char* key : {"model", "flags", "Features", "CPU part"}) {
      if (line.starts_with(key)) description += line;
    }
  }
  return description;
}

void write_file(const fs::path& path, std::string_view text) {
  std::ofstream file(path, std::ios::binary);
  file << text;
  file.close();
  if (!file) throw ComputationError(fmt::format("cannot write {}: {}", path.string(), std::strerror(errno)));
}

// Returns the status of waitpid.
int run(std::vector<std::string> command, const fs::path& log) {
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (std::string& word : command) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0600);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  pid_t child = 0;
  const int error = posix_spawn(&child, arguments[0], &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0)
    throw ComputationError(
        fmt::format("cannot start the C++ compiler '{}': {}", command[0], std::strerror(error)));
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  return status;
}

// The compiler's first errors, or else the first that it said.
std::string complaints(const fs::path& log) {
  constexpr int kLines = 5;
  constexpr std::size_t kColumns = 300;
  for (const char* sign : {"error", ""}) {
    std::ifstream file(log);
    std::string text;
    int count = 0;
    for (std::string line; count < kLines && std::getline(file, line);) {
      if (line.find(sign) == std::string::npos) continue;
      text += "\n  " + line.substr(0, kColumns);
      ++count;
    }
    if (count > 0) return text;
  }
  return "";
}

}  // namespace

Compiler::Compiler([[maybe_unused]] int lanes, std::size_t operations) : command_(compiler_command()) {
  // Working out a large model's sparsity patterns exceeds the compilers' default limits.
  command_.emplace_back(is_clang(command_) ? "-fconstexpr-steps=2000000000"
                                           : "-fconstexpr-ops-limit=20000000000");
  command_.insert(command_.end(), {"-std=c++20", operations > kLongCode ? "-O1" : "-O2", "-shared", "-fPIC",
                                   "-fvisibility=hidden", "-fno-exceptions", "-fno-rtti", "-fno-math-errno",
                                   "-fno-trapping-math", "-ffp-contract=fast", "-w", "-pipe"});
#if defined(__x86_64__)
  command_.emplace_back("-march=native");
  if (lanes < 8) command_.emplace_back("-mno-avx512f");
#elif defined(__aarch64__)
  command_.emplace_back("-mcpu=native");
#endif
  for (std::string& flag : words_of("GNMPC_CXXFLAGS")) command_.push_back(std::move(flag));
}

std::string Compiler::fingerprint() const {
  std::error_code ignored;
  const fs::path program = fs::canonical(command_[0], ignored);
  std::string text =
      fmt::format("{}\n{} {} {}\n{}\n", fmt::join(command_.begin() + 1, command_.end(), " "),
                  program.string(), fs::file_size(program, ignored),
                  fs::last_write_time(program, ignored).time_since_epoch().count(), cpu_description());
  for (const EmbeddedFile& header : kernel_headers()) text += header.text;
  return text;
}

fs::path Compiler::build(const std::string& source, const fs::path& folder) const {
  for (const EmbeddedFile& header : kernel_headers()) {
    const fs::path path = folder / "kernel" / header.name;
    fs::create_directories(path.parent_path());
    write_file(path, header.text);
  }
  write_file(folder / "model.cpp", source);
  fs::path library = folder / "model.so";
  std::vector<std::string> command = command_;
  command.insert(command.end(), {"-I", folder, folder / "model.cpp", "-o", library, "-lm"});
  const int status = run(command, folder / "log");
  if (WIFSIGNALED(status)) {
    throw ComputationError(
        fmt::format("the C++ compiler '{}' was stopped: {}", command_[0], strsignal(WTERMSIG(status))));
  }
  if (status != 0 || !fs::exists(library)) {
    throw ComputationError(fmt::format(
        "the C++ compiler '{}' could not build the kernel. gnmpc needs g++ 12 or later; CXX chooses it{}",
        command_[0], complaints(folder / "log")));
  }
  return library;
}

int widest_lanes() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f")) return 8;
  if (__builtin_cpu_supports("avx2")) return 4;
#endif
  return 2;
}

}  // namespace gnmpc::runtime
